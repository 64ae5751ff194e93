//! The names that are in scope at a place in a statement. `lookup` searches them.

use std::collections::BTreeMap;

use super::Resolver;
use super::window::Window;
use crate::error::Result;
use crate::ir::{Expr, RelId, SystemColumn, TypeName};

/// The names that one block brings into scope.
#[derive(Default)]
pub(super) struct Frame {
    pub names: Names,
    /// The block's output aliases, which SQLite lets the other clauses use.
    pub aliases: Vec<Field>,
    /// The name by which ORDER BY knows each output, if it has one.
    pub sort_names: Vec<Option<String>>,
    pub windows: Vec<Window>,
    /// The lookups that have reached this frame, if they are being recorded.
    pub lookups: Option<Lookups>,
}

/// Names, each split at its dots, and what each was found to mean.
pub(super) type Lookups = BTreeMap<Vec<String>, Option<Expr>>;

/// What a FROM clause, or part of one, offers.
#[derive(Clone, Default)]
pub(super) struct Names {
    pub ranges: Vec<Range>,
    /// What `*` and bare names see. USING has merged its columns here.
    pub fields: Vec<Field>,
}

/// Something that can stand before a dot: a table, a subquery, a function or a named join.
#[derive(Clone, Default)]
pub(super) struct Range {
    /// The table's schema, unless an alias hides it.
    pub schema: Option<String>,
    /// Empty for a subquery with no alias.
    pub name: String,
    /// `None` for a named join.
    pub relation: Option<RelId>,
    pub fields: Vec<Field>,
    /// The type of a view's rows.
    pub row_type: Option<TypeName>,
}

/// A column, as a statement can name it.
#[derive(Clone)]
pub(super) struct Field {
    pub name: String,
    pub value: Expr,
    pub kind: FieldKind,
    /// The name that it has in a result, where that is not `name`.
    pub heading: Option<String>,
    /// Why it may not be used. It is in scope even so, or its name would be taken for another's.
    pub refusal: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FieldKind {
    /// `*` shows it.
    Shown,
    /// `*` leaves it out.
    Hidden,
    /// One of the names for SQLite's rowid, which counts only if no column has that name.
    Rowid,
}

pub(super) const ROWID_NAMES: [&str; 3] = ["_ROWID_", "ROWID", "OID"];

impl Names {
    pub fn of(range: Range) -> Self {
        Self { fields: range.fields.clone(), ranges: vec![range] }
    }

    pub fn includes(&self, relation: RelId) -> bool {
        let reads = |field: &Field| {
            field.value.nodes().any(|node| matches!(node, Expr::Column(own, _) if *own == relation))
        };
        self.ranges.iter().any(|range| range.relation == Some(relation))
            || self.fields.iter().any(reads)
    }

    pub fn and(mut self, other: Self) -> Self {
        self.ranges.extend(other.ranges);
        self.fields.extend(other.fields);
        self
    }

    /// Every field, whether it is named bare or after a range.
    pub fn all_fields_mut(&mut self) -> impl Iterator<Item = &mut Field> {
        self.ranges.iter_mut().flat_map(|range| &mut range.fields).chain(&mut self.fields)
    }
}

impl Field {
    pub fn new(name: &str, value: Expr) -> Self {
        Self { name: name.to_owned(), value, kind: FieldKind::Shown, heading: None, refusal: None }
    }

    pub fn system(relation: RelId, column: SystemColumn) -> Self {
        Self { kind: FieldKind::Hidden, ..Self::new(column.name(), Expr::System(relation, column)) }
    }

    /// A column that the database offers and that lweb does not support.
    pub fn unsupported(name: &str, kind: FieldKind) -> Self {
        let refusal = Some("is a hidden column, which is not supported");
        Self { kind, refusal, ..Self::new(name, Expr::NULL) }
    }

    pub fn all(relation: RelId, names: Vec<String>) -> Vec<Self> {
        let field =
            |(index, name): (usize, String)| Self::new(&name, Expr::Column(relation, index));
        names.into_iter().enumerate().map(field).collect()
    }

    pub fn is_shown(&self) -> bool {
        self.kind == FieldKind::Shown
    }

    pub fn heading(&self) -> &str {
        self.heading.as_deref().unwrap_or(&self.name)
    }
}

/// The fields that `*` shows.
pub(super) fn shown(fields: &[Field]) -> impl Iterator<Item = &Field> {
    fields.iter().filter(|field| field.is_shown())
}

impl Resolver<'_> {
    /// Resolves something with `frame` as the innermost scope.
    pub(super) fn within<T>(
        &mut self,
        frame: &mut Frame,
        resolve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.frames.push(std::mem::take(frame));
        let resolved = resolve(self);
        *frame = self.frames.pop().unwrap_or_default();
        resolved
    }

    pub(super) fn seeing<T>(
        &mut self,
        names: Names,
        resolve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.within(&mut Frame { names, ..Frame::default() }, resolve)
    }

    /// As `seeing`, and also gives each name that was looked for among `names`.
    pub(super) fn recording<T>(
        &mut self,
        names: Names,
        resolve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Lookups)> {
        let mut frame = Frame { names, lookups: Some(Lookups::new()), ..Frame::default() };
        let resolved = self.within(&mut frame, resolve)?;
        Ok((resolved, frame.lookups.unwrap_or_default()))
    }

    /// Resolves something that sees none of the enclosing blocks.
    pub(super) fn in_isolation<T>(&mut self, resolve: impl FnOnce(&mut Self) -> T) -> T {
        let frames = std::mem::take(&mut self.frames);
        let resolved = resolve(self);
        self.frames = frames;
        resolved
    }
}
