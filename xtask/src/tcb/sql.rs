//! The rows that a project's migrations leave in `lweb_trusted`.

use std::path::Path;

use sqlparser::ast::{BinaryOperator, Expr, InTarget, Insert, SetExpr, Statement};
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, Tokenizer};

use super::{Entry, Source};

const COLUMNS: [&str; 3] = ["kind", "name", "reason"];

type Row = [String; 3];

/// A statement that is too intricate to follow is listed as an entry itself.
pub(super) fn entries(sources: &[Source]) -> Vec<Entry> {
    let mut sources: Vec<&Source> = sources.iter().collect();
    sources.sort_by_key(|source| version(&source.name));
    let mut rows: Vec<(Row, &str)> = Vec::new();
    for Source { name: file, text } in sources {
        let is_table = |token: &Token| matches!(token, Token::Word(word) if word.value.eq_ignore_ascii_case("lweb_trusted"));
        let Ok(tokens) = Tokenizer::new(&PostgreSqlDialect {}, text).tokenize() else {
            rows.extend(
                text.contains("lweb_trusted").then(|| (unread("(the file)"), file.as_str())),
            );
            continue;
        };
        for tokens in
            tokens.split(|token| *token == Token::SemiColon).filter(|own| own.iter().any(is_table))
        {
            let parsed =
                Parser::new(&PostgreSqlDialect {}).with_tokens(tokens.to_vec()).parse_statement();
            if parsed.ok().and_then(|statement| apply(&statement, file, &mut rows)).is_none() {
                let text: String = tokens.iter().map(Token::to_string).collect();
                rows.push((unread(&text.split_whitespace().collect::<Vec<_>>().join(" ")), file));
            }
        }
    }
    let entry = |([kind, name, reason], file): (Row, &str)| Entry {
        kind,
        name,
        reason,
        file: file.to_owned(),
    };
    rows.into_iter().map(entry).collect()
}

fn unread(sql: &str) -> Row {
    ["unread", sql, "`lweb show` lists what it leaves"].map(str::to_owned)
}

fn version(path: &str) -> Option<u64> {
    let name = Path::new(path).file_name()?.to_str()?.trim_start_matches(['V', 'U']);
    name.split('_').next()?.parse().ok()
}

fn apply<'a>(statement: &Statement, file: &'a str, rows: &mut Vec<(Row, &'a str)>) -> Option<()> {
    let selected = |filter: &Option<Expr>| {
        let holds = |(row, _): &(Row, _)| filter.as_ref().map_or(Some(true), |own| holds(own, row));
        rows.iter().map(holds).collect::<Option<Vec<bool>>>()
    };
    match statement {
        // The same entry can stand in a file for each database.
        Statement::Insert(insert) => {
            for new in inserted(insert)? {
                rows.retain(|(row, _)| row[..2] != new[..2]);
                rows.push((new, file));
            }
        }
        Statement::Delete(delete) => {
            let mut selected = selected(&delete.selection)?.into_iter();
            rows.retain(|_| selected.next() != Some(true));
        }
        Statement::Update(update) => {
            let selected = selected(&update.selection)?;
            for ((row, _), _) in
                rows.iter_mut().zip(selected).filter(|(_, is_selected)| *is_selected)
            {
                for assignment in &update.assignments {
                    row[position(&assignment.target)?] = value(&assignment.value, row)?;
                }
            }
        }
        _ => {}
    }
    Some(())
}

fn inserted(insert: &Insert) -> Option<Vec<Row>> {
    let SetExpr::Values(values) = &*insert.source.as_ref()?.body else { return None };
    let row = |cells: &[Expr]| {
        let mut row = Row::default();
        for (index, cell) in cells.iter().enumerate() {
            let index = insert.columns.get(index).map_or(Some(index), position)?;
            *row.get_mut(index)? = value(cell, &Row::default())?;
        }
        Some(row)
    };
    values.rows.iter().map(|cells| row(cells)).collect()
}

fn holds(condition: &Expr, row: &Row) -> Option<bool> {
    match condition {
        Expr::Nested(inner) => holds(inner, row),
        Expr::BinaryOp { left, op, right } => match op {
            BinaryOperator::And => Some(holds(left, row)? && holds(right, row)?),
            BinaryOperator::Or => Some(holds(left, row)? || holds(right, row)?),
            BinaryOperator::Eq => Some(value(left, row)? == value(right, row)?),
            _ => None,
        },
        Expr::In { expr, target: InTarget::List(list), negated, .. } => {
            let list = list.iter().map(|own| value(own, row)).collect::<Option<Vec<_>>>()?;
            Some(list.contains(&value(expr, row)?) != *negated)
        }
        _ => None,
    }
}

fn value(expr: &Expr, row: &Row) -> Option<String> {
    match expr {
        Expr::Value(own) => own.value.clone().into_string(),
        Expr::Identifier(name) => Some(row[position(name)?].clone()),
        _ => None,
    }
}

fn position(column: &impl ToString) -> Option<usize> {
    COLUMNS.iter().position(|own| column.to_string().trim_matches('"').eq_ignore_ascii_case(own))
}
