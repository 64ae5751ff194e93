//! Function calls, with their arguments and clauses.

use sqlparser::ast;
use sqlparser::ast::helpers::attached_token::AttachedToken;

use super::Resolver;

use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{Call, CallClause, CallKind, Expr, Op, Subquery};

impl Resolver<'_> {
    pub(super) fn call(&mut self, function: &ast::Function) -> Result<Expr> {
        let ast::Function {
            name,
            uses_odbc_syntax,
            parameters,
            args,
            within_group,
            filter,
            null_treatment,
            over,
        } = function;
        without(&[
            (*uses_odbc_syntax || *parameters != ast::FunctionArguments::None, "this form of call"),
            (null_treatment.is_some(), "IGNORE or RESPECT NULLS"),
        ])?;
        let list = match args {
            ast::FunctionArguments::Subquery(query) if self.path(name)? == ["array"] => {
                return Ok(Expr::new(Op::ArrayOfQuery, [self.subquery(Subquery::Set, query)?]));
            }
            ast::FunctionArguments::Subquery(_) => {
                return unsupported("a bare subquery as an argument");
            }
            ast::FunctionArguments::None => {
                let call = Call { arguments: None, ..self.callee(name, 0)? };
                return Ok(Expr::new(Op::Call(call), []));
            }
            ast::FunctionArguments::List(list) => list,
        };
        if let Some(values) = row_values(function).filter(|_| self.dialect.grammar.has_row_values) {
            return self.tuple(true, &values);
        }
        let is_plain = filter.is_none() && within_group.is_empty() && over.is_none();
        if let Some(call) = self.restricted_call(name, &list.args)?.filter(|_| is_plain) {
            return Ok(call);
        }
        let ast::FunctionArgumentList { duplicate_treatment, args, clauses } = list;
        let (syntax, args) = self.json_syntax(args)?;
        let mut call = self.callee(name, args.len())?;
        let is_plain_json = call.is_builtin && duplicate_treatment.is_none();
        without(&[(syntax.is_some() && !is_plain_json, "this form of JSON function")])?;
        call.is_distinct = *duplicate_treatment == Some(ast::DuplicateTreatment::Distinct);
        let mut operands = self.arguments(args)?;
        for clause in clauses {
            let ast::FunctionArgumentClause::OrderBy(keys) = clause else {
                return unsupported("a clause other than ORDER BY among a function's arguments");
            };
            operands.push(self.ordering(keys)?);
        }
        operands.extend(syntax);
        if !within_group.is_empty() {
            let keys = self.ordering(within_group)?;
            operands.push(Expr::new(Op::Clause(CallClause::WithinGroup), [keys]));
            call.kind = CallKind::Aggregate;
        }
        if let Some(filter) = filter {
            operands.push(self.apply(Op::Clause(CallClause::Filter), [&**filter])?);
            call.kind = CallKind::Aggregate;
        }
        if let Some(window) = over {
            operands.push(self.over(window)?);
            call.kind = CallKind::Window;
        }
        let call = Expr::new(Op::Call(call), operands);
        if call.is_call(CallKind::Aggregate) && self.may_be_outer(&call) {
            return refuse(
                "an aggregate over only an outer query's columns is not supported: compute it in \
                that query",
            );
        }
        Ok(call)
    }

    /// SQL gives an aggregate to the innermost query whose columns it reads, which it then groups.
    fn may_be_outer(&self, aggregate: &Expr) -> bool {
        let Some((own, outer)) = self.frames.split_last() else { return false };
        let mut reads_own = false;
        let mut reads_other = false;
        for node in aggregate.nodes() {
            match node {
                Expr::Column(relation, _) | Expr::Row(relation) | Expr::System(relation, _) => {
                    let is_outer = outer.iter().any(|frame| frame.names.includes(*relation))
                        && !own.names.includes(*relation);
                    reads_other |= is_outer;
                    reads_own |= !is_outer;
                }
                Expr::Subquery(..) => {
                    reads_other |= outer.iter().any(|frame| !frame.names.ranges.is_empty())
                }
                _ => {}
            }
        }
        reads_other && !reads_own
    }

    pub(super) fn arguments(&mut self, arguments: &[ast::FunctionArg]) -> Result<Vec<Expr>> {
        use ast::FunctionArgOperator::{Assignment, RightArrow};
        let resolve = |argument: &ast::FunctionArg| {
            let (name, value) = match argument {
                ast::FunctionArg::Unnamed(value) => (None, value),
                ast::FunctionArg::Named { name, arg, operator: RightArrow | Assignment }
                | ast::FunctionArg::ExprNamed {
                    name: ast::Expr::Identifier(name),
                    arg,
                    operator: RightArrow | Assignment,
                } => (Some(name), arg),
                ast::FunctionArg::Named { .. } | ast::FunctionArg::ExprNamed { .. } => {
                    return unsupported("this form of named argument");
                }
            };
            let value = match value {
                ast::FunctionArgExpr::Expr(value) => self.expr(value)?,
                ast::FunctionArgExpr::Wildcard => Expr::new(Op::Clause(CallClause::Star), []),
                ast::FunctionArgExpr::QualifiedWildcard(range) => {
                    self.whole_row(&self.path(range)?)?
                }
                ast::FunctionArgExpr::WildcardWithOptions(_) => {
                    return unsupported("an option after `*`");
                }
            };
            Ok(match name {
                Some(name) => Expr::new(Op::Clause(CallClause::Named(self.name(name))), [value]),
                None => value,
            })
        };
        arguments.iter().map(resolve).collect()
    }
}

/// The values of `ROW(…)`, which the parser takes for a call.
pub(super) fn row_values(function: &ast::Function) -> Option<Vec<ast::Expr>> {
    let ast::FunctionArguments::List(list) = &function.args else { return None };
    let value = |argument: &ast::FunctionArg| match argument {
        ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(value)) => Some(value.clone()),
        ast::FunctionArg::Unnamed(ast::FunctionArgExpr::QualifiedWildcard(name)) => {
            Some(ast::Expr::QualifiedWildcard(name.clone(), AttachedToken::empty()))
        }
        _ => None,
    };
    let is_row = function.name.to_string().eq_ignore_ascii_case("row")
        && function.over.is_none()
        && function.filter.is_none();
    is_row.then(|| list.args.iter().map(value).collect()).flatten()
}
