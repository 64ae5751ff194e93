//! Generates tables whose labels follow a link, and which have writers for each operation.
//!
//! Each table has the columns of the calculus: `id`, the owner `u`, and the cells `a` and `b`. In a
//! linked table `u` refers to a row of an earlier one.

use crate::dice::Dice;
use crate::model::{Label, PRINCIPALS, Policy, Relation, Row};

const TABLES: usize = 3;
const WIDTH: usize = 2;
/// Nobody, and the keys 1 to 3.
const HOLDERS: usize = 4;

#[derive(Debug)]
pub struct Family(pub Vec<Table>);

#[derive(Debug)]
pub struct Table {
    /// The parent table, then its parent, and so on.
    pub path: Vec<usize>,
    pub whole: Entry,
    pub row: Entry,
    /// The writers of `@insert`, `@update` and `@delete`, where the table has that entry.
    pub operations: [Option<Formula>; 3],
    pub columns: [Option<Entry>; WIDTH],
}

#[derive(Debug)]
pub struct Entry {
    pub readers: Formula,
    pub writers: Formula,
}

#[derive(Clone, Debug)]
pub enum Formula {
    Anyone,
    Nobody,
    Known(&'static str),
    /// The principal of this kind whose key is at the end of the table's path.
    Holder(&'static str),
    /// `u.@readers`, with what it stands for.
    ParentReaders(Box<Formula>),
    Or(Box<Formula>, Box<Formula>),
    And(Box<Formula>, Box<Formula>),
}

impl Family {
    pub fn new(dice: &Dice) -> Self {
        let mut tables: Vec<Table> = Vec::new();
        for number in 0..TABLES {
            let parent = (number > 0 && dice.chance(90))
                .then(|| if dice.chance(70) { number - 1 } else { 0 });
            tables.push(Table::new(dice, parent.map(|parent| (parent, &tables[parent]))));
        }
        // The calculus takes each owner to be a dependency, and so some label has to name it. A
        // child's label names its parent's owner too.
        for number in 0..TABLES {
            let is_parent = tables.iter().any(|other| other.path.contains(&number));
            let table = &mut tables[number];
            let varies = |entry: &Entry| entry.readers.varies();
            if !is_parent && !varies(&table.row) && !table.columns.iter().flatten().any(varies) {
                let holder = Formula::Holder(dice.pick(["user", "org"]));
                table.columns[0] = Some(Entry { readers: holder.clone(), writers: holder });
            }
        }
        Self(tables)
    }

    pub fn relations(&self) -> Vec<Relation> {
        self.0.iter().map(Table::relation).collect()
    }

    /// Rows whose links are 0, which is NULL, or else refer to a row. Some parents have no child.
    pub fn rows(&self, dice: &Dice) -> Vec<Vec<Row>> {
        let mut tables: Vec<Vec<Row>> = Vec::new();
        for table in &self.0 {
            let owners = table.path.first().map_or(HOLDERS - 1, |&parent| tables[parent].len());
            let row = |key| Row {
                key,
                owner: if dice.chance(10) { 0 } else { 1 + dice.below(owners) },
                cells: (0..WIDTH).map(|_| dice.below(4)).collect(),
            };
            tables.push((1..=2 + dice.below(3)).map(row).collect());
        }
        tables
    }
}

impl Table {
    fn new(dice: &Dice, parent: Option<(usize, &Self)>) -> Self {
        let constant = |percent| match dice.chance(percent) {
            true => Formula::Anyone,
            false => Formula::Known(dice.pick(PRINCIPALS)),
        };
        let formula =
            |open| if dice.chance(open) { Formula::Anyone } else { Formula::new(dice, 1) };
        let entry = |open| Entry { readers: formula(open), writers: formula(40) };
        let mut table = Self {
            path: parent.map_or(Vec::new(), |(number, own)| [&[number], &own.path[..]].concat()),
            whole: Entry { readers: constant(92), writers: constant(92) },
            row: entry(if parent.is_some() { 20 } else { 55 }),
            operations: std::array::from_fn(|_| dice.chance(50).then(|| formula(20))),
            columns: std::array::from_fn(|_| dice.chance(25).then(|| entry(20))),
        };
        // Such a row can change hands freely, but for the rows that link to it.
        if dice.chance(25) {
            table.row = Entry { readers: Formula::Anyone, writers: constant(70) };
            (table.operations, table.columns) = Default::default();
        }
        // Most children are no more visible than their parents, as the theorems ask.
        if let Some((_, parent)) = parent.filter(|_| dice.chance(75)) {
            let inherited = parent.whole.readers.clone().and(parent.row.readers.clone());
            // The calculus has one holder for a missing parent and for a parent with no owner. So
            // it has `u.@readers` only where the second names nobody, as the first does.
            let inherited = match inherited.callers(0) {
                0 => Formula::ParentReaders(inherited.into()),
                _ => inherited.expanded(),
            };
            table.row.readers = inherited.and(formula(60));
        }
        table
    }

    fn relation(&self) -> Relation {
        let [inserting, updating, deleting] = (self.operations.each_ref())
            .map(|own| self.policy(own.as_ref().unwrap_or(&self.row.writers)));
        Relation { path: self.path.clone(), inserting, updating, deleting }
    }

    /// The labels, when these writers stand in for those of `@row`.
    fn policy(&self, writers: &Formula) -> Policy {
        let whole = self.whole.label(0);
        let existence = |holder| Label {
            barred: whole.barred | self.row.label(holder).barred,
            writers: whole.writers & writers.callers(holder),
        };
        let by_holder = |column: Option<&Entry>| {
            let label = |holder| match column {
                Some(own) => own.label(holder).join(Label { writers: 0, ..existence(holder) }),
                None => existence(holder),
            };
            (0..HOLDERS).map(label).collect()
        };
        Policy {
            table: whole,
            existence: by_holder(None),
            dependency: by_holder(None),
            cells: self.columns.iter().map(|column| by_holder(column.as_ref())).collect(),
        }
    }
}

impl Entry {
    fn label(&self, holder: usize) -> Label {
        Label { barred: !self.readers.callers(holder), writers: self.writers.callers(holder) }
    }
}

impl Formula {
    fn new(dice: &Dice, depth: usize) -> Self {
        let part = || Self::new(dice, depth - 1).into();
        match dice.below(20) {
            0..6 if depth > 0 => Self::Or(part(), part()),
            6 | 7 if depth > 0 => Self::And(part(), part()),
            8 => Self::Nobody,
            9..12 => Self::Known("admin"),
            _ => Self::Holder(dice.pick(["user", "user", "org"])),
        }
    }

    fn and(self, other: Self) -> Self {
        Self::And(self.into(), other.into())
    }

    /// The same formula without `u.@readers`, which would mean something else in a child.
    fn expanded(self) -> Self {
        match self {
            Self::ParentReaders(readers) => readers.expanded(),
            Self::Or(a, b) => Self::Or(a.expanded().into(), b.expanded().into()),
            Self::And(a, b) => a.expanded().and(b.expanded()),
            other => other,
        }
    }

    /// The set of callers who satisfy it.
    fn callers(&self, holder: usize) -> u64 {
        let holding = |principal: &str| match PRINCIPALS.iter().position(|own| *own == principal) {
            Some(bit) => Label::of(|_| true, |caller| caller.0 >> bit & 1 == 1).writers,
            None => 0,
        };
        match self {
            Self::Anyone => u64::MAX,
            Self::Nobody => 0,
            Self::Known(principal) => holding(principal),
            Self::Holder(kind) => holding(&format!("{kind}:{holder}")),
            Self::ParentReaders(readers) => readers.callers(holder),
            Self::Or(a, b) => a.callers(holder) | b.callers(holder),
            Self::And(a, b) => a.callers(holder) & b.callers(holder),
        }
    }

    /// Whether the holder matters, which in `nobody & user(u)` it does not.
    fn varies(&self) -> bool {
        self.callers(0) != self.callers(1)
    }
}
