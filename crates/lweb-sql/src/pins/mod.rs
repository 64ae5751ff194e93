//! The `pins` pass: finds the values to which predicates confine columns.
//!
//! ```text
//! SELECT … FROM users u JOIN notes n ON n.author = u.id WHERE u.id = $1
//! u.id is pinned to $1, and so is n.author
//! ```
//!
//! A column is *pinned* if dropping every row with another value leaves the result as it was.
//! A bound that relies on a pin adds it to that table's own filter. So a mistake in this pass
//! could change a result, but never let a row outside the bound take part.

mod subqueries;

use std::cell::RefCell;
use std::collections::BTreeMap;

use lweb_policy::schema::{Action, Class, Column, Schema, Table};

use crate::dialect::Dialect;
use crate::ir::{
    BlockId, Expr, From, IsTest, JoinKind, Literal, Op, Operator, Quantifier, QueryId, RelId,
    Statement, Write, WriteKind,
};

/// A column of a relation.
pub(crate) type Node = (RelId, usize);

const EQUALS_ANY: Op = Op::Quantified(Operator::Equal, Quantifier::Any);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Pin {
    /// `= a`, or `IN (a, b)`.
    Values(Vec<Expr>),
    /// `= ANY(array)`.
    Array(Expr),
    /// A bare boolean.
    True,
}

#[derive(Debug, Default)]
pub(crate) struct Pins {
    pub pinned: BTreeMap<Node, Pin>,
    /// Whatever confines the key to some values also confines each of these columns to them.
    pub edges: BTreeMap<Node, Vec<Node>>,
}

impl Pin {
    pub fn single(&self) -> Option<&Expr> {
        match self {
            Self::Values(values) if values.len() == 1 => values.first(),
            _ => None,
        }
    }

    /// The pin as a predicate on `column`.
    pub fn on(&self, column: Expr) -> Expr {
        match (self, self.single()) {
            (_, Some(value)) => column.equals(value.clone().enclosed()),
            (Self::Values(values), _) => {
                Expr::new(Op::InList { negated: false }, [&[column], &values[..]].concat())
            }
            (Self::Array(array), _) => {
                Expr::new(EQUALS_ANY, [column, Expr::new(Op::Parens, [array.clone()])])
            }
            (Self::True, _) => column,
        }
    }

    /// The pin that `= ANY(array)` gives.
    fn any_of(array: &Expr) -> Self {
        let is_plain =
            |item: &Expr| matches!(item, Expr::Literal(Literal::Number(_)) | Expr::Param(_));
        match (array.op(), array.operands()) {
            (Some(Op::Array { .. }), items) if items.iter().all(is_plain) => {
                Self::Values(items.to_vec())
            }
            _ => Self::Array(array.clone()),
        }
    }

    fn breadth(&self) -> usize {
        match self {
            Self::True => 1,
            Self::Values(values) => values.len(),
            Self::Array(_) => usize::MAX,
        }
    }
}

pub(crate) fn find(statement: &Statement, schema: &Schema) -> Pins {
    let mut graph = Graph {
        statement,
        schema,
        pending: Vec::new(),
        edges: BTreeMap::new(),
        origins: RefCell::default(),
    };
    statement.block_ids().for_each(|block| graph.block(block));
    statement.relation_ids().for_each(|relation| graph.subquery(relation));
    let mut pins: BTreeMap<Node, Pin> = BTreeMap::new();
    // The first to arrive wins a tie, so a column's own pin comes before one through a join.
    let mut pending = std::collections::VecDeque::from(std::mem::take(&mut graph.pending));
    while let Some((node, pin)) = pending.pop_front() {
        if pins.get(&node).is_none_or(|known| pin.breadth() < known.breadth()) {
            pending.extend(
                graph.edges.get(&node).into_iter().flatten().map(|&next| (next, pin.clone())),
            );
            pins.insert(node, pin);
        }
    }
    // The `=` that enforces a pin could hold of other values too.
    pins.retain(|&node, _| graph.origin(node).is_none_or(|column| !column.has_rival));
    Pins { pinned: pins, edges: graph.edges }
}

/// The column that `expr` is. PostgreSQL stores a view's `varchar` column with a cast to text.
fn column(statement: &Statement, schema: &Schema, expr: &Expr) -> Option<Node> {
    let (Some(Op::Cast(to)), [inner]) = (expr.bare().op(), expr.bare().operands()) else {
        return expr.as_column();
    };
    let target = to.id.and_then(|id| schema.catalogue.types.get(&id));
    let is_text = target.is_some_and(|own| own.schema == "pg_catalog" && own.name == "text");
    let node = inner.as_column().filter(|_| is_text)?;
    let (table, id) = statement.origin(node.0, node.1)?;
    let own = schema.table(table).column(id);
    (own.class == Class::Text && own.exact).then_some(node)
}

struct Graph<'a> {
    statement: &'a Statement,
    schema: &'a Schema,
    pending: Vec<(Node, Pin)>,
    /// A pin on the key also holds of each value.
    edges: BTreeMap<Node, Vec<Node>>,
    /// What `origin_in` has found. CTEs that double would otherwise multiply the work.
    origins: RefCell<BTreeMap<(QueryId, usize), Option<&'a Column>>>,
}

impl Graph<'_> {
    fn block(&mut self, id: BlockId) {
        let block = &self.statement[id];
        self.terms(&block.filter, &self.statement.scanned(id));
        block.write.iter().for_each(|write| self.returned(write));
        // ON drops no row of a side that the join preserves.
        for join in block.from.iter().flat_map(From::joins) {
            let filtered = match join.kind {
                JoinKind::Comma | JoinKind::Cross | JoinKind::Inner => {
                    [join.left.relations(), join.right.relations()].concat()
                }
                JoinKind::Left => join.right.relations(),
                JoinKind::Right => join.left.relations(),
                JoinKind::Full => Vec::new(),
            };
            self.terms(&join.on, &filtered);
        }
    }

    /// RETURNING sees the old value of each column that an UPDATE leaves alone.
    fn returned(&mut self, write: &Write) {
        let table: &Table = self.schema.table(write.table);
        let may_change: bool = table.triggers.iter().any(|own| own.is_early);
        if !matches!(write.kind, WriteKind::Update(_)) || may_change {
            return;
        }
        for (id, column) in table.all_columns() {
            let is_generated: bool = column.inputs.is_some();
            // A cascade from the table to itself could change it.
            let mut keys = table.declared_keys().filter(|key| key.on_update != Action::None);
            let follows: bool =
                keys.any(|key| key.parent == write.table && key.columns.contains(&id));
            if write.assignment_to(id).is_none() && !is_generated && !follows {
                self.edge((write.target, id.0), (write.written, id.0));
            }
        }
    }

    fn terms(&mut self, terms: &[Expr], filtered: &[RelId]) {
        let statement = self.statement;
        let schema = self.schema;
        let own = |expr: &Expr| {
            column(statement, schema, expr).filter(|(relation, _)| filtered.contains(relation))
        };
        for term in terms {
            self.compared_with_subquery(term, filtered);
            if let Some((a, b)) = term.as_equality() {
                let pairs = match a.as_tuple().zip(b.as_tuple()) {
                    Some((ours, theirs)) => ours.iter().zip(theirs).collect(),
                    None => vec![(a, b)],
                };
                for (side, other) in pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]) {
                    match (own(side), column(statement, schema, other)) {
                        (Some(to), Some(from)) if self.compare_alike(from, to) => {
                            self.edge(from, to)
                        }
                        (Some(node), None) => {
                            self.pin(node, Pin::Values(vec![other.bare().clone()]))
                        }
                        _ => {}
                    }
                }
                continue;
            }
            let pinned = match (term.op(), term.operands()) {
                (None, _) => Some((term, Pin::True)),
                (Some(Op::Is { test: IsTest::True, negated: false }), [column]) => {
                    Some((column, Pin::True))
                }
                (Some(Op::InList { negated: false }), [column, values @ ..]) => {
                    Some((column, Pin::Values(values.to_vec())))
                }
                (Some(op), [column, array]) if *op == EQUALS_ANY => {
                    Some((column, Pin::any_of(array.bare())))
                }
                _ => None,
            };
            if let Some((column, pin)) = pinned
                && let Some(node) = own(column)
            {
                self.pin(node, pin);
            }
        }
    }

    fn pin(&mut self, node: Node, pin: Pin) {
        let keys = Dialect::of_schema(self.schema).keys;
        // A collation would change how the column compares.
        let plain =
            |value: &Expr| value.is_constant() && !value.has_collate() && keys.can_pin(value);
        let usable = match &pin {
            Pin::Values(values) => !values.is_empty() && values.iter().all(plain),
            Pin::Array(array) => plain(array),
            Pin::True => true,
        };
        self.pending.extend(usable.then_some((node, pin)));
    }

    fn edge(&mut self, from: Node, to: Node) {
        self.edges.entry(from).or_default().push(to);
    }

    /// Whether `a = b` and `a = value` together mean `b = value`.
    fn compare_alike(&self, a: Node, b: Node) -> bool {
        self.origin(a).zip(self.origin(b)).is_some_and(|(a, b)| compare_alike(a, b))
    }
}

/// Whether two columns have the same idea of which values are equal.
pub(crate) fn compare_alike(a: &Column, b: &Column) -> bool {
    let by_class: bool = !matches!(a.class, Class::Other | Class::Enum);
    [a, b].iter().all(|own| own.exact && !own.has_rival)
        && a.class == b.class
        && (by_class || a.sql_type == b.sql_type)
}
