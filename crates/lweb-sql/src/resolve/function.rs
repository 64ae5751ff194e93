//! A function in FROM, and the columns that it gives.
//!
//! lweb names those columns by position when it prints the call. A wrong guess would rename them
//! without any error, so a function whose columns are in doubt is refused.

use sqlparser::ast;

use super::Resolver;
use super::infer::Inferred;
use super::scope::{Field, FieldKind, ROWID_NAMES, Range};
use crate::error::{Result, refuse, without};
use crate::ir::{BlockId, Call, CallKind, Expr, Op, RelId, RelKind, TypeName, distinct_names};

/// A column of a function. It has no name if it is the function's only value.
type ResultColumn = (Option<String>, Inferred);

impl Resolver<'_> {
    pub(super) fn table_function(
        &mut self,
        block: BlockId,
        name: &ast::ObjectName,
        arguments: &[ast::FunctionArg],
        has_ordinality: bool,
        alias: Option<&ast::TableAlias>,
    ) -> Result<(RelId, Range)> {
        let grammar = &self.dialect.grammar;
        let call = self.callee(name, arguments.len())?;
        let definitions = alias.map_or(&[][..], |alias| &alias.columns);
        without(&[
            (!grammar.has_function_aliases && call.kind != CallKind::Rows, "this function in FROM"),
            (!grammar.has_column_aliases && !definitions.is_empty(), "renaming columns in FROM"),
        ])?;
        let name = alias.map_or_else(|| call.name.clone(), |alias| self.name(&alias.name));
        let types = definitions.iter().filter_map(|column| column.data_type.as_ref());
        let types: Vec<TypeName> = types.map(|own| self.type_name(own)).collect::<Result<_>>()?;
        let value = Expr::new(Op::Call(call.clone()), self.arguments(arguments)?);

        let mut columns = match &types[..] {
            [] => self.function_columns(&call, &value)?,
            types => types.iter().map(|own| (None, Inferred::named(own))).collect(),
        };
        if has_ordinality {
            columns.push((Some("ordinality".to_owned()), self.builtin_type("int8")));
        }
        let mut names: Vec<String> = definitions.iter().map(|own| self.name(&own.name)).collect();
        let unaliased = columns.iter().skip(names.len());
        names.extend(unaliased.map(|(own, _)| own.as_ref().unwrap_or(&name).clone()));

        let printed = distinct_names(&names);
        let kind = RelKind::Function { call: value, has_ordinality, columns: printed, types };
        let relation = self.new_relation(kind, block)?;
        self.inferences
            .functions
            .insert(relation, columns.into_iter().map(|(_, own)| own).collect());
        let mut fields = Field::all(relation, names);
        let hidden = self.dialect.naming.hidden_function_columns;
        fields.extend(hidden.iter().map(|name| Field::unsupported(name, FieldKind::Hidden)));
        if self.dialect.naming.functions_have_rowids {
            fields.extend(ROWID_NAMES.map(|name| Field::unsupported(name, FieldKind::Rowid)));
        }
        Ok((relation, Range { name, relation: Some(relation), fields, ..Range::default() }))
    }

    fn function_columns(&mut self, call: &Call, value: &Expr) -> Result<Vec<ResultColumn>> {
        let listed = (self.dialect.functions.columns)(&call.name);
        if call.is_builtin && !listed.is_empty() {
            return Ok(flat_columns(listed));
        }
        let arguments: Vec<Inferred> = value.operands().iter().map(|own| self.infer(own)).collect();
        if call.is_builtin && call.name == "unnest" {
            return self.unnested(&arguments);
        }
        let declared = self.declared_columns(call, value, &arguments)?;
        let result = self.infer(value);
        let is_row = result.id().is_some_and(|id| self.fields_of(id).is_some());
        match &declared[..] {
            _ if is_row => self.spread(result, None),
            [] => self.spread(result, None),
            [only] => Ok(vec![(Some(only.clone()).filter(|name| !name.is_empty()), result)]),
            several => {
                let column = |(index, name): (usize, &String)| match name.is_empty() {
                    true => (Some(format!("column{}", index + 1)), Inferred::Flat),
                    false => (Some(name.clone()), Inferred::Flat),
                };
                Ok(several.iter().enumerate().map(column).collect())
            }
        }
    }

    fn unnested(&self, arrays: &[Inferred]) -> Result<Vec<ResultColumn>> {
        let mut columns = Vec::new();
        for array in arrays {
            if array.id().is_some() && *array == self.builtin_type("tsvector") {
                columns.extend(flat_columns(&["lexeme", "positions", "weights"]));
                continue;
            }
            let element =
                array.id().and_then(|id| self.schema.catalogue.element(id)).map(Inferred::of);
            let element = element.unwrap_or_else(|| self.made_from(std::slice::from_ref(array)));
            columns.extend(self.spread(element, (arrays.len() > 1).then_some("unnest"))?);
        }
        Ok(columns)
    }

    /// A column for each field of a row, or one called `name` for any other value.
    fn spread(&self, value: Inferred, name: Option<&str>) -> Result<Vec<ResultColumn>> {
        if value == Inferred::Unknown {
            return refuse(
                "the columns of this function in FROM are not known: cast its argument to its \
                type, or list the columns with their types",
            );
        }
        Ok(match value.id().and_then(|id| self.fields_of(id)) {
            Some(fields) => {
                fields.iter().map(|(name, id)| (Some(name.clone()), Inferred::of(*id))).collect()
            }
            None => vec![(name.map(str::to_owned), value)],
        })
    }

    /// The names of the results of an application's function, on which all the overloads that the
    /// call could mean have to agree.
    fn declared_columns(
        &self,
        call: &Call,
        value: &Expr,
        arguments: &[Inferred],
    ) -> Result<Vec<String>> {
        let mut functions = self.overloads(call.schema.as_deref(), &call.name);
        // Both lists hold one schema's overloads in the order in which they were created.
        let all = self.schema.catalogue.functions.get(&call.name).map_or(&[][..], Vec::as_slice);
        let is_parallel =
            all.iter().map(|own| &own.schema).eq(functions.iter().map(|own| &own.schema));
        let is_named = |argument: &Expr| matches!(argument.op(), Some(Op::Clause(_)));
        let candidates = self.candidates(all, call.schema.as_deref(), arguments);
        if is_parallel && !candidates.is_empty() && !value.operands().iter().any(is_named) {
            functions = candidates.into_iter().map(|at| functions[at]).collect();
        }
        let Some((first, rest)) = functions.split_first() else { return Ok(Vec::new()) };
        if rest.iter().any(|other| other.columns != first.columns) {
            return refuse(format!(
                "the overloads of `{}` give different columns: cast its arguments to their types",
                call.name
            ));
        }
        Ok(first.columns.clone())
    }
}

fn flat_columns(names: &[&str]) -> Vec<ResultColumn> {
    names.iter().map(|&name| (Some(name.to_owned()), Inferred::Flat)).collect()
}
