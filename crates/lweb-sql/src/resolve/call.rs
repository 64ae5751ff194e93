//! Function calls: built-ins from the allow-list, and what `lweb_trusted` vouches for.

use lweb_policy::schema::Function;
use sqlparser::ast;
use sqlparser::ast::helpers::attached_token::AttachedToken;

use super::{Resolver, utility};
use crate::builtins::{self, Traits};
use crate::error::{Result, refuse, unsupported, without};
use crate::ir::{Expr, Form, Literal, Part, Role, Subquery, form};
use crate::print::quote_name;

/// A function that may be called.
struct Callee {
    name: String,
    /// Its name as SQL.
    sql: String,
    traits: Traits,
    columns: Vec<String>,
}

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
                return Ok(form!("ARRAY", self.subquery(Subquery::Set, query)?).failing(true));
            }
            ast::FunctionArguments::Subquery(_) => {
                return unsupported("a bare subquery as an argument");
            }
            ast::FunctionArguments::None => None,
            ast::FunctionArguments::List(list) => Some(list),
        };
        if let (Some(list), [word]) = (list, &self.path(name)?[..])
            && self.is_postgres()
            && matches!(word.as_str(), "all" | "any" | "some")
        {
            // The parser takes `LIKE ALL (…)` for a call.
            return Ok(form!(word.to_ascii_uppercase(), self.argument_list(list)?).failing(true));
        }
        if let Some(values) = row_values(function).filter(|_| self.is_postgres()) {
            return self.tuple("ROW(", &values);
        }
        if let Some(list) = list.filter(|_| {
            self.is_postgres() && self.path(name).is_ok_and(|path| path == ["set_config"])
        }) {
            return self.set_config(list);
        }
        let Callee { sql, traits, .. } =
            self.callee(name, list.map_or(0, |list| list.args.len()))?;
        let mut parts: Vec<Part> = vec![sql.into()];
        if let Some(list) = list {
            parts.extend(self.argument_parts(list)?);
        }
        if !within_group.is_empty() {
            parts.extend([
                " WITHIN GROUP (".into(),
                self.ordering(within_group)?.into(),
                ")".into(),
            ]);
        }
        if let Some(filter) = filter {
            parts.extend([" FILTER (WHERE ".into(), self.expr(filter)?.into(), ")".into()]);
        }
        let mut role = if filter.is_some() || !within_group.is_empty() {
            Role::Aggregate
        } else {
            traits.role
        };
        if let Some(window) = over {
            parts.push(self.over(window)?.into());
            role = Role::Window;
        }
        let call = Expr::Form(Box::new(Form {
            role,
            fails: traits.fails,
            volatile: traits.volatile,
            parts,
        }));
        if role == Role::Aggregate && self.may_be_outer(&call) {
            return refuse(
                "an aggregate over only an outer query's columns is not supported: compute it in \
                that query",
            );
        }
        Ok(call.failing_on_rows())
    }

    /// SQL gives an aggregate to the innermost query whose columns it reads, which it then groups.
    fn may_be_outer(&self, aggregate: &Expr) -> bool {
        let Some((own, outer)) = self.frames.split_last() else { return false };
        let (mut reads_own, mut reads_other) = (false, false);
        for node in aggregate.nodes() {
            match node {
                Expr::Column(relation, _) | Expr::Row(relation) | Expr::System(relation, _) => {
                    let is_outer = outer.iter().any(|frame| frame.names.includes(*relation))
                        && !own.names.includes(*relation);
                    *(if is_outer { &mut reads_other } else { &mut reads_own }) = true;
                }
                Expr::Subquery(..) => {
                    reads_other |= outer.iter().any(|frame| !frame.names.ranges.is_empty())
                }
                _ => {}
            }
        }
        reads_other && !reads_own
    }

    /// The way to bind a timeout, since SET takes no parameters.
    fn set_config(&mut self, list: &ast::FunctionArgumentList) -> Result<Expr> {
        let call = self.argument_list(list)?;
        if !matches!(call.operands().next(), Some(Expr::Literal(Literal::Text(name))) if utility::is_timeout(name))
        {
            return refuse(
                "`set_config` is supported only for a timeout that is named in the statement",
            );
        }
        let Traits { role, fails, volatile } = builtins::EFFECTFUL;
        Ok(Expr::Form(Box::new(Form {
            role,
            fails,
            volatile,
            parts: vec!["pg_catalog.set_config".into(), call.into()],
        })))
    }

    /// A call in FROM, its name, and the names of its columns if it has any of its own.
    pub(super) fn table_call(
        &mut self,
        name: &ast::ObjectName,
        arguments: &[ast::FunctionArg],
    ) -> Result<(Expr, String, Vec<String>)> {
        let Callee { name, sql, traits, mut columns } = self.callee(name, arguments.len())?;
        without(&[(!self.is_postgres() && traits.role != Role::Rows, "this function in FROM")])?;
        let arguments = self.arguments(arguments)?;
        if name == "unnest" {
            let types =
                arguments.iter().map(|array| self.row_type(array)).collect::<Result<Vec<_>>>()?;
            if types.len() > 1 || types.iter().any(Option::is_some) {
                columns = types
                    .into_iter()
                    .flat_map(|fields| fields.unwrap_or_else(|| vec![name.clone()]))
                    .collect();
            }
        } else if let Some(base) = arguments.first().filter(|_| name.contains("_populate_record")) {
            columns = self.row_type(base)?.unwrap_or_default();
        }
        let mut parts: Vec<Part> = vec![format!("{sql}(").into()];
        parts.extend(Part::separated(arguments, ", "));
        parts.push(")".into());
        let call = Form { role: traits.role, fails: true, volatile: traits.volatile, parts };
        Ok((Expr::Form(Box::new(call)), name, columns))
    }

    fn argument_list(&mut self, list: &ast::FunctionArgumentList) -> Result<Expr> {
        Ok(Expr::form(Role::Plain, self.argument_parts(list)?))
    }

    fn argument_parts(&mut self, list: &ast::FunctionArgumentList) -> Result<Vec<Part>> {
        let ast::FunctionArgumentList { duplicate_treatment, args, clauses } = list;
        let distinct = *duplicate_treatment == Some(ast::DuplicateTreatment::Distinct);
        let mut parts: Vec<Part> = vec![if distinct { "(DISTINCT " } else { "(" }.into()];
        parts.extend(Part::separated(self.arguments(args)?, ", "));
        for clause in clauses {
            let ast::FunctionArgumentClause::OrderBy(keys) = clause else {
                return unsupported("a clause other than ORDER BY among a function's arguments");
            };
            parts.extend([" ".into(), self.ordering(keys)?.into()]);
        }
        parts.push(")".into());
        Ok(parts)
    }

    fn arguments(&mut self, arguments: &[ast::FunctionArg]) -> Result<Vec<Expr>> {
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
                ast::FunctionArgExpr::Wildcard => form!("*"),
                ast::FunctionArgExpr::QualifiedWildcard(range) => {
                    self.whole_row(&self.path(range)?)?
                }
                ast::FunctionArgExpr::WildcardWithOptions(_) => {
                    return unsupported("an option after `*`");
                }
            };
            Ok(match name {
                Some(name) => form!(quote_name(&self.name(name)), " => ", value),
                None => value,
            })
        };
        arguments.iter().map(resolve).collect()
    }

    /// Refuses a name that is not a built-in, or that the application has overloaded.
    pub(super) fn builtin_is_visible(&self, name: &str) -> Result<()> {
        self.callee(&ast::Ident::with_quote('"', name).into(), 1).map(drop)
    }

    fn callee(&self, name: &ast::ObjectName, arguments: usize) -> Result<Callee> {
        let (schema, mut name) = self.qualified(name)?;
        if !self.is_postgres() {
            name.make_ascii_lowercase();
        }
        // The database picks among overloads by type, so each one in reach has to be safe.
        let in_reach = |function: &&Function| match &schema {
            Some(schema) => function.schema == *schema,
            None => self.schema.search_path.contains(&function.schema),
        };
        let overloads: Vec<&Function> =
            self.schema.functions.iter().filter(|f| f.name == name).filter(in_reach).collect();
        let own_schema =
            schema.as_deref().is_none_or(|schema| schema == "pg_catalog") || !overloads.is_empty();
        let builtin = builtins::function(self.dialect, &name, arguments).filter(|_| own_schema);
        let vouched = self.snapshot.trusted();
        let is_safe = |function: &&Function| {
            vouched.function(function)
                || (function.from_extension && (function.immutable || builtin.is_some()))
        };
        let known =
            builtin.is_some() || !overloads.is_empty() || vouched.registered_function(&name);
        if !known || !overloads.iter().all(is_safe) {
            let fix = if matches!(
                name.as_str(),
                "last_insert_rowid" | "changes" | "total_changes" | "lastval" | "currval"
            ) {
                "it can show what another request did on the connection: use RETURNING, or the \
                result of `execute`"
            } else if known || !self.is_postgres() {
                "lweb cannot see into it: review it, and add it to `lweb_trusted`"
            } else {
                "it is not on the list of built-ins that touch no other data"
            };
            return refuse(format!("the function `{name}` is refused, because {fix}"));
        }
        let prefix = schema.map(|schema| quote_name(&schema) + ".").unwrap_or_default();
        if let Some(traits) =
            builtin.filter(|_| overloads.iter().all(|function| function.from_extension))
        {
            let columns = builtins::columns(self.dialect, &name)
                .iter()
                .map(|&column| column.to_owned())
                .collect();
            return Ok(Callee { sql: prefix + &name, name, traits, columns });
        }
        let role = match builtin.map(|traits| traits.role) {
            Some(role @ (Role::Aggregate | Role::Rows | Role::Notify)) => role,
            // Nothing says whether a function that is registered with SQLite is an aggregate.
            _ if overloads.is_empty() || overloads.iter().any(|function| function.aggregate) => {
                Role::Aggregate
            }
            _ if overloads.iter().any(|function| function.returns_set) => Role::Rows,
            _ => Role::Plain,
        };
        let volatile = builtin.is_some()
            || overloads.is_empty()
            || overloads.iter().any(|function| !function.immutable);
        let columns =
            overloads.first().map(|function| function.columns.clone()).unwrap_or_default();
        Ok(Callee {
            sql: prefix + &quote_name(&name),
            name,
            traits: Traits { role, volatile, ..builtins::EFFECTFUL },
            columns,
        })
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
