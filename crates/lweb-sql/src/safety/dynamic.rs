//! Safety in a database whose operations take values of any type, as SQLite's do.

use lweb_policy::Snapshot;
use lweb_policy::schema::ColumnId;

use super::searches;
use super::store::Destination;
use crate::dialect::MAX_PATTERN;
use crate::ir::{
    CallClause, Expr, KeywordCall, Literal, Op, Operator, PatternLanguage, Safety, Statement,
    Write, WriteKind,
};

pub(super) fn judge(
    mut statement: Statement,
    snapshot: &Snapshot,
    functions: fn(&str) -> Safety,
) -> Statement {
    statement.for_each_expr(|expr| mark(expr, snapshot, functions));
    searches::mark(&mut statement);
    // Any two values can be compared.
    statement.queries.iter_mut().for_each(|query| query.safety = Safety::Leakproof);
    for block in statement.block_ids() {
        if let Some(mut write) = statement[block].write.take() {
            mark_conversions(&mut write, &statement, snapshot);
            statement[block].write = Some(write);
        }
    }
    statement
}

fn mark(expr: &mut Expr, snapshot: &Snapshot, functions: fn(&str) -> Safety) {
    let Expr::Apply(apply) = expr else { return };
    apply.operands.iter_mut().for_each(|operand| mark(operand, snapshot, functions));
    let trusted = snapshot.trusted();
    let safety = match &apply.op {
        Op::Call(call) if trusted.leakproof_function("", &call.name) => Safety::Leakproof,
        Op::Call(call) if call.is_builtin => functions(&call.name),
        Op::Binary(operator) if trusted.leakproof_operator("", operator.name()) => {
            Safety::Leakproof
        }
        op => safety(op, &apply.operands),
    };
    apply.safety = safety;
    if safety == Safety::Total && expr.is_constant() {
        expr.set_safety(Safety::Leakproof);
    }
}

fn safety(op: &Op, operands: &[Expr]) -> Safety {
    match op {
        Op::Binary(Operator::Concatenate) => Safety::Total,
        // These read JSON.
        Op::Binary(Operator::Other(_)) | Op::Prefix(Operator::Other(_)) => Safety::Fallible,
        Op::Like(like) if like.language != PatternLanguage::Regexp => match operands {
            [_, pattern] if is_short_text(pattern) => Safety::Leakproof,
            [_, pattern, escape] if is_short_text(pattern) && is_character(escape) => {
                Safety::Leakproof
            }
            _ => Safety::Fallible,
        },
        Op::Clause(CallClause::Edge(_)) if !operands.is_empty() => Safety::Fallible,
        // Arithmetic gives NULL or a float where it cannot give an integer.
        Op::Binary(_)
        | Op::Prefix(_)
        | Op::Merged
        | Op::Parens
        | Op::And
        | Op::Or
        | Op::Not
        | Op::Is { .. }
        | Op::DistinctFrom { .. }
        | Op::Same { .. }
        | Op::Between { .. }
        | Op::InList { .. }
        | Op::InQuery { .. }
        | Op::Exists { .. }
        | Op::Case(_)
        | Op::Cast(_)
        | Op::Collate(_)
        | Op::Tuple { .. }
        | Op::KeywordCall(KeywordCall::Trim { .. })
        | Op::Clause(_)
        | Op::SortKey { .. }
        | Op::Grouping(_) => Safety::Leakproof,
        _ => Safety::Fallible,
    }
}

fn is_short_text(expr: &Expr) -> bool {
    matches!(expr, Expr::Literal(Literal::Text(text)) if text.len() <= MAX_PATTERN.into())
}

fn is_character(expr: &Expr) -> bool {
    matches!(expr, Expr::Literal(Literal::Text(text)) if text.chars().count() == 1)
}

fn mark_conversions(write: &mut Write, statement: &Statement, snapshot: &Snapshot) {
    let table = write.table;
    let safety = |id: ColumnId, value: &Expr| {
        let column = snapshot.schema().table(table).column(id);
        let destination =
            Destination { id: (table, id), is_limited: column.limited, is_number: false };
        destination.safety(statement, value, true)
    };
    if let WriteKind::Insert(insert) = &mut write.kind {
        for (index, &column) in insert.columns.iter().enumerate() {
            let values =
                insert.source.iter().flat_map(|&source| statement.values_at(source, index));
            let worst = values.map(|value| safety(column, value)).max();
            insert.conversions[index] = worst.unwrap_or_default();
        }
    }
    for assignment in write.assignments_mut() {
        let worst =
            assignment.columns.iter().map(|&column| safety(column, &assignment.value)).max();
        assignment.conversion = worst.unwrap_or_default();
    }
}
