//! Finds what could make PostgreSQL compare a column otherwise than its keys and indexes do.
//!
//! ```text
//! CREATE OPERATOR = (leftarg = email, rightarg = email, function = same_but_for_case);
//! ```
//!
//! The SQL that lweb adds has a bare `=`, which would then run that function. Such an operator is a
//! *rival* of the type's own. No entry can vouch for one, since the rules rely on what `=` means.

use std::collections::HashMap;

use crate::catalogue::{Author, CastContext, CastMethod, Catalogue, Overload, TypeId, TypeKind};
use crate::schema::{Class, Column, ColumnId, Schema, TableId};
use crate::{Atom, Predicate};

const SYMBOLS: [&str; 6] = ["=", "<>", "<", "<=", ">", ">="];
const BUILT_IN: &str = "pg_catalog";
const TEXT: TypeId = TypeId(25);
/// The categories whose types are compared with each other: numbers, strings and times.
const MIXED: [char; 3] = ['N', 'S', 'D'];

/// The application's comparisons that a bare symbol can find.
pub(crate) struct Rivals<'a> {
    schema: &'a Schema,
    catalogue: &'a Catalogue,
    operators: Vec<(&'static str, &'a Overload)>,
}

impl<'a> Rivals<'a> {
    pub fn of(schema: &'a Schema) -> Self {
        let catalogue: &Catalogue = &schema.catalogue;
        let all = SYMBOLS.into_iter().flat_map(|symbol| {
            catalogue.operators.get(symbol).into_iter().flatten().map(move |own| (symbol, own))
        });
        let mut rivals = Self { schema, catalogue, operators: Vec::new() };
        rivals.operators = all.filter(|own| !is_standard(own.1) && rivals.is_found(*own)).collect();
        rivals
    }

    /// Sets [`Column::has_rival`] throughout a schema.
    pub fn mark(schema: &mut Schema) {
        let (rivals, mut by_type) = (Rivals::of(schema), HashMap::<TypeId, bool>::new());
        for column in schema.tables.iter().flat_map(|table| &table.columns) {
            by_type.entry(column.type_id).or_insert_with(|| rivals.rival(column).is_some());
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
            keys.find_map(|key| self.in_column(key, Self::as_its_type))
                .or_else(|| link.conditions.iter().find_map(|own| self.fault(link.to, own)))
        });
        let last: (TableId, ColumnId) = (path.end(table), path.column);
        let column: &Column = path.definition(self.schema, table);
        let is_tested_as_text: bool = column.class == Class::Enum && column.has_rival;
        in_links.or_else(|| match atom {
            Atom::When(_, test) if test.constants().is_empty() => None,
            Atom::When(_, Predicate::Compare(comparison, _)) if comparison.orders() => {
                self.in_column(last, Self::as_its_type)
            }
            Atom::When(..) if !is_tested_as_text => self.in_column(last, Self::as_its_type),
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

    /// A link or a test means what the type's own operators say.
    fn as_its_type(&self, column: &Column) -> Option<String> {
        self.rival(column).or_else(|| {
            let own: &Overload = self.own_equality(self.catalogue.base(column.type_id))?;
            (!self.is_found(("=", own))).then(|| {
                let schema: &str = &own.schema;
                format!("its type's operators are in `{schema}`: add that to the `search_path`")
            })
        })
    }

    /// A key is matched exactly, and that of an enum as text.
    fn as_a_key(&self, column: &Column) -> Option<String> {
        let base: TypeId = self.catalogue.base(self.compared(column));
        if *self.catalogue.kind(base) != TypeKind::Enum {
            return self.rival(column);
        }
        match self.catalogue.casts.get(&(base, TEXT)).map(|cast| &cast.method) {
            Some(CastMethod::Function(routine)) => Some(format!(
                "its cast to text runs the function `{}`: declare that cast WITH INOUT",
                routine.name.name
            )),
            _ => self.operator(TEXT),
        }
    }

    fn rival(&self, column: &Column) -> Option<String> {
        let declared: TypeId = self.compared(column);
        self.operator(column.type_id).or_else(|| self.operator(declared)).or_else(|| {
            let base: TypeId = self.catalogue.base(declared);
            let own = self.catalogue.types.get(&base).filter(|own| own.schema != BUILT_IN)?;
            let is_text: bool = own.kind == TypeKind::Enum && self.converts(base, TEXT);
            match own.comparators.first() {
                Some(function) => Some(format!(
                    "its type is compared by the function `{}`: give the column another type",
                    function.name
                )),
                None => is_text.then(|| {
                    "an implicit cast would compare it as text: declare that cast AS ASSIGNMENT"
                        .into()
                }),
            }
        })
    }

    /// The type of a column, or of its elements.
    fn compared(&self, column: &Column) -> TypeId {
        match self.catalogue.kind(self.catalogue.base(column.type_id)) {
            TypeKind::Array(element) => *element,
            _ => column.type_id,
        }
    }

    fn operator(&self, declared: TypeId) -> Option<String> {
        let (symbol, own) = self.operators.iter().find(|&&(symbol, own)| {
            let [left, right] = own.arguments[..] else { return false };
            // Whatever a column's type, the SQL around it compares others too.
            self.built_in(symbol, own).is_some()
                || self.could_win(declared, left, right)
                || self.could_win(declared, right, left)
        })?;
        let name = |id: &TypeId| self.catalogue.types.get(id).map_or("", |own| own.name.as_str());
        Some(format!(
            "PostgreSQL could take the operator `{}.{symbol}({})` for that: drop it, or move it to a \
             schema that is not on the `search_path`",
            own.schema,
            own.arguments.iter().map(name).collect::<Vec<_>>().join(", ")
        ))
    }

    /// Whether an operator on `ours` and `theirs` could be chosen, with a value of the type
    /// `declared` on our side. The other side has that type, or one of its kin.
    fn could_win(&self, declared: TypeId, ours: TypeId, theirs: TypeId) -> bool {
        let (base, other) = (self.catalogue.base(declared), self.catalogue.base(theirs));
        let category = |id: TypeId| self.catalogue.types.get(&id).map(|own| own.category);
        let is_pseudo = |id: TypeId| *self.catalogue.kind(id) == TypeKind::Pseudo;
        let is_mixed: bool = category(base).is_some_and(|own| MIXED.contains(&own));
        let is_kin: bool =
            other == base || is_pseudo(other) || (is_mixed && category(other) == category(base));
        let is_ours: bool = ours == declared || ours == base;
        match self.own_equality(base) {
            // It takes an exact fit to beat that. One for another domain counts against that domain.
            Some(_) => is_ours && is_kin && (ours != base || other == theirs),
            // The best fit wins, as for `varchar` and enums. A string literal fits any type.
            None => {
                (is_ours || is_pseudo(ours)) && (is_kin || is_mixed || self.converts(base, other))
            }
        }
    }

    fn converts(&self, from: TypeId, to: TypeId) -> bool {
        self.catalogue
            .casts
            .get(&(from, to))
            .is_some_and(|own| own.context == CastContext::Implicit)
    }

    /// The `=` that PostgreSQL or an extension has for just this type.
    fn own_equality(&self, id: TypeId) -> Option<&'a Overload> {
        let all = self.catalogue.operators.get("=")?.iter();
        let all = all.filter(|own| is_standard(own) && own.arguments == [id, id]);
        all.min_by_key(|own| self.place(&own.schema).is_none())
    }

    /// PostgreSQL's operator with the same symbol and types.
    fn built_in(&self, symbol: &str, like: &Overload) -> Option<&'a Overload> {
        let mut all = self.catalogue.operators.get(symbol)?.iter();
        all.find(|own| {
            own.routine.author == Author::Server
                && own.schema == BUILT_IN
                && own.arguments == like.arguments
        })
    }

    /// Whether an operator is on the search path, and not behind a built-in that is just like it.
    fn is_found(&self, (symbol, own): (&str, &Overload)) -> bool {
        let first: Option<usize> = self.built_in(symbol, own).and_then(|_| self.place(BUILT_IN));
        self.place(&own.schema).is_some_and(|place| first.is_none_or(|first| place <= first))
    }

    fn place(&self, schema: &str) -> Option<usize> {
        self.schema.search_path.iter().position(|own| own == schema)
    }
}

/// Whether PostgreSQL or an extension made an operator.
fn is_standard(operator: &Overload) -> bool {
    match operator.routine.author {
        Author::Server => operator.schema == BUILT_IN,
        Author::Extension => true,
        Author::Application => false,
    }
}
