//! Finds what could make PostgreSQL compare a column otherwise than its keys and indexes do.
//!
//! ```text
//! CREATE OPERATOR = (leftarg = email, rightarg = email, function = same_but_for_case);
//! ```
//!
//! The SQL that lweb adds has a bare `=`, which would then run that function. Such an operator is a
//! *rival* of the type's own. No entry can vouch for one, since the rules rely on what `=` means.

mod operators;

use std::collections::HashMap;

use crate::catalogue::{Author, CastContext, CastMethod, Catalogue, TypeId, TypeKind};
use crate::schema::{Class, Column, ColumnId, Schema, TableId};
use crate::{Atom, Constant};
use operators::Operators;

const BIGINT: TypeId = TypeId(20);
const TEXT: TypeId = TypeId(25);
const NUMERIC: TypeId = TypeId(1700);

/// The application's operators and casts, as they bear on lweb's comparisons.
pub(crate) struct Rivals<'a> {
    schema: &'a Schema,
    catalogue: &'a Catalogue,
    operators: Operators<'a>,
}

impl<'a> Rivals<'a> {
    pub fn of(schema: &'a Schema) -> Self {
        Self { schema, catalogue: &schema.catalogue, operators: Operators::of(schema) }
    }

    /// Sets [`Column::has_rival`] throughout a schema.
    pub fn mark(schema: &mut Schema) {
        let (rivals, mut by_type) = (Rivals::of(schema), HashMap::<TypeId, bool>::new());
        for column in schema.tables.iter().flat_map(|table| &table.columns) {
            by_type.entry(column.type_id).or_insert_with(|| {
                rivals.rival(column).is_some() || rivals.is_made_by_function(column)
            });
        }
        for column in schema.tables.iter_mut().flat_map(|table| &mut table.columns) {
            column.has_rival = by_type.get(&column.type_id) == Some(&true);
        }
    }

    /// Why an atom of `table` cannot be relied on, and how to mend that.
    pub fn fault(&self, table: TableId, atom: &Atom) -> Option<String> {
        let path = atom.path()?;
        let in_links = path.links.iter().find_map(|link| {
            let ends = [(link.from, &link.near), (link.to, &link.far)];
            let mut keys = ends.iter().flat_map(|(end, all)| all.iter().map(|&own| (*end, own)));
            keys.find_map(|key| self.in_column(key, Self::as_a_link))
                .or_else(|| link.conditions.iter().find_map(|own| self.fault(link.to, own)))
        });
        let last: (TableId, ColumnId) = (path.end(table), path.column);
        let column: &Column = path.definition(self.schema, table);
        let is_decimal = |own: &Constant| match own {
            Constant::Number(digits) => digits.parse::<i64>().is_err(),
            _ => false,
        };
        in_links.or_else(|| match atom {
            Atom::When(_, test) if test.constants().is_empty() => None,
            Atom::When(_, test) if test.constants().iter().any(is_decimal) => {
                self.in_column(last, |this, own| this.rival(own).or(this.operators.rival(NUMERIC)))
            }
            Atom::When(_, test) if !test.is_by_text(column) => {
                self.in_column(last, Self::as_its_type)
            }
            _ => self.in_column(last, Self::as_a_key),
        })
    }

    fn in_column(
        &self,
        (table, column): (TableId, ColumnId),
        fault: fn(&Self, &Column) -> Option<String>,
    ) -> Option<String> {
        let why: String = fault(self, self.schema.table(table).column(column))?;
        Some(format!("lweb has to compare `{}`, and {why}", self.schema.column_name(table, column)))
    }

    /// A link's value goes to text and back when a row that has changed is checked again.
    fn as_a_link(&self, column: &Column) -> Option<String> {
        let base: TypeId = self.catalogue.base(column.type_id);
        self.as_its_type(column).or_else(|| self.text_cast([(base, TEXT), (TEXT, base)]))
    }

    /// A link or a test means what the type's own operators say.
    fn as_its_type(&self, column: &Column) -> Option<String> {
        self.rival(column).or_else(|| {
            let schema: &str =
                self.operators.missing_schema(self.catalogue.base(column.type_id))?;
            Some(format!("its type's operators are in `{schema}`: add that to the `search_path`"))
        })
    }

    /// A key is matched exactly. One that is not text already may be cast to it, alone or in a list.
    /// The caller's keys are cast the other way to use an index, but never to an enum.
    fn as_a_key(&self, column: &Column) -> Option<String> {
        let base: TypeId = self.catalogue.base(self.element(column.type_id));
        let pairs =
            [Some((base, TEXT)), self.catalogue.array(base).zip(self.catalogue.array(TEXT))];
        let pairs = pairs.into_iter().flatten();
        self.text_cast(pairs.clone()).or_else(|| match self.catalogue.kind(base) {
            TypeKind::Enum => self.operators.rival(TEXT),
            _ => {
                self.text_cast(pairs.map(|(own, text)| (text, own))).or_else(|| self.rival(column))
            }
        })
    }

    fn text_cast(&self, pairs: impl IntoIterator<Item = (TypeId, TypeId)>) -> Option<String> {
        let name: &str = pairs.into_iter().find_map(|own| self.cast_function(own))?;
        Some(format!(
            "a cast between its type and text runs the function `{name}`: drop that cast, or \
            declare it WITH INOUT"
        ))
    }

    fn rival(&self, column: &Column) -> Option<String> {
        let of_type = |id: TypeId| self.operators.rival(id).or_else(|| self.implicit_cast(id));
        of_type(column.type_id).or_else(|| of_type(self.element(column.type_id)))
    }

    /// Enums, arrays, ranges and rows share their operators, so another type's can fit as well.
    fn implicit_cast(&self, id: TypeId) -> Option<String> {
        let base: TypeId = self.catalogue.base(id);
        let is_rival = |(from, to): (TypeId, TypeId), context: CastContext| {
            from == base && context == CastContext::Implicit && self.operators.has_own(to)
        };
        let casts = self.catalogue.casts.iter();
        let casts = casts.filter(|_| *self.catalogue.kind(base) != TypeKind::Base);
        let targets = casts.filter(|(types, cast)| is_rival(**types, cast.context));
        Some(format!(
            "PostgreSQL could cast it to `{}` for that: declare that cast AS ASSIGNMENT",
            self.catalogue.name(targets.map(|(types, _)| types.1).min()?)
        ))
    }

    /// Whether lweb's cast of a filter's value, or of a list of them, could run a function that the
    /// filter itself would not. It casts to the column's type, or to the widest of its class.
    fn is_made_by_function(&self, column: &Column) -> bool {
        let base: TypeId = self.catalogue.base(column.type_id);
        let widest: TypeId = match column.class {
            Class::Integer => BIGINT,
            Class::Text => TEXT,
            _ => base,
        };
        let targets = [base, widest].map(|id| self.catalogue.base(self.element(id)));
        let casts =
            self.catalogue.casts.keys().filter(|own| targets.contains(&self.element(own.1)));
        casts.filter(|own| self.cast_function(**own).is_some()).any(|&(from, to)| {
            let only_own: bool = self.is_sole_way(from, to);
            let mut values =
                [from, self.element(from)].into_iter().chain(self.catalogue.array(from));
            values.any(|own| self.operators.compares([base, own], only_own))
        })
    }

    /// Whether a built-in operator could take a `from` only by this cast, and so would run it too.
    fn is_sole_way(&self, from: TypeId, to: TypeId) -> bool {
        let casts = self.catalogue.casts.iter();
        let implicit =
            casts.filter(|(own, cast)| own.0 == from && cast.context == CastContext::Implicit);
        self.element(from) == from && implicit.map(|(own, _)| own.1).eq([to])
    }

    /// The name of the application's function that a cast runs, if it runs one. A cast between two
    /// built-in types is trusted, since only a superuser can make one.
    fn cast_function(&self, types: (TypeId, TypeId)) -> Option<&str> {
        let is_built_in =
            |id| self.catalogue.types.get(&id).is_some_and(|own| own.schema == "pg_catalog");
        match &self.catalogue.casts.get(&types)?.method {
            _ if is_built_in(types.0) && is_built_in(types.1) => None,
            CastMethod::Function(own) if own.author == Author::Application => Some(&own.name.name),
            _ => None,
        }
    }

    /// The type of an array's elements. Any other type is its own.
    fn element(&self, id: TypeId) -> TypeId {
        self.catalogue.element(id).unwrap_or(id)
    }
}
