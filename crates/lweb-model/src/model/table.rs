//! The four database operations.

use super::links::{Links, with_key};
use super::policy::of;
use super::{Label, Mode, Policy, Predicate, Reach, Relation, Source, Value};

/// The owner stands for all of a row's dependencies together. In a linked table it is the key of a
/// row of the parent table. Where it leads is the row's holder, which decides the row's labels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub key: usize,
    pub owner: usize,
    pub cells: Vec<usize>,
}

/// A value that is bound, under its label.
pub type Bound = (Label, usize);

/// What a statement does with the rows that it matches.
pub enum Action {
    Select,
    Update { owner: Option<Bound>, values: Vec<Option<Source<Bound>>> },
    Delete,
}

/// Which of the examined rows have to flow to a row that is updated or deleted.
#[derive(Clone, Copy)]
pub enum Steering {
    /// All of them, as in the proof.
    AllRows,
    /// Only that row, as in the product. One row's denial can then undo the write of another.
    OwnRow,
}

/// A table, as one statement meets it.
pub struct Table<'a> {
    pub number: usize,
    pub links: Links<'a>,
    /// The labels under which it is read.
    pub policy: &'a Policy,
    pub rows: &'a mut Vec<Row>,
    pub mode: Mode,
    pub steering: Steering,
    pub clearance: Label,
    pub current: &'a mut Label,
}

/// The two parts of a write's influence.
#[derive(Clone, Copy)]
struct Influence {
    /// The current label, and what decided which rows match.
    cause: Label,
    /// Which rows exist.
    exist: Label,
}

impl Table<'_> {
    pub fn insert(&mut self, key: usize, (given, owner): Bound, values: &[Option<Bound>]) -> Value {
        if !given.flows_to(self.clearance) {
            return Value::Error;
        }
        // The checks read the owner, so it raises the label even if they fail.
        self.raise(given);
        let (policy, holder) = (&self.relation().inserting, self.links.follow(self.number, owner));
        let writes = |value: Label, target: &[Label]| {
            self.current.join(self.mode.carried(value)).flows_to(of(target, holder))
        };
        let mut supplied = values.iter().zip(&policy.cells);
        let allowed = writes(Label::BOTTOM, &policy.existence)
            && writes(Label::BOTTOM, &policy.dependency)
            && supplied.all(|(value, cell)| value.is_none_or(|(label, _)| writes(label, cell)));
        if !allowed {
            return Value::Error;
        }
        let cells = values.iter().map(|value| value.map_or(0, |(_, number)| number)).collect();
        self.rows.push(Row { key, owner, cells });
        Value::Number(1)
    }

    /// SELECT, UPDATE and DELETE. `None` if two rows have the key, which breaks a constraint.
    pub fn scan(&mut self, filter: &Predicate, env: &[Value], action: &Action) -> Option<Value> {
        let policy = self.policy;
        let given = match action {
            Action::Update { owner: Some((label, _)), .. } => *label,
            _ => Label::BOTTOM,
        };
        if !policy.table.join(given).flows_to(self.clearance) {
            return Some(Value::Error);
        }
        let (holders, links, number) = (self.candidates(&filter.reach)?, self.links, self.number);
        let holder = |row: &Row| links.follow(number, row.owner);
        let examined = |row: &Row| holders.contains(&holder(row)) && is_within(&filter.reach, row);
        let exist = Label::join_all(holders.iter().map(|&holder| of(&policy.existence, holder)));
        let read_in = |row: &Row| {
            Label::join_all(
                filter.terms.iter().map(|(column, _)| of(&policy.cells[*column], holder(row))),
            )
        };
        let read = Label::join_all(self.rows.iter().filter(|row| examined(row)).map(read_in));
        let (current, mode, steering) = (*self.current, self.mode, self.steering);
        let influence = |row: &Row| {
            let (read, exist) = match steering {
                Steering::AllRows => (read, exist),
                Steering::OwnRow => (read_in(row), of(&policy.existence, holder(row))),
            };
            Influence {
                cause: current.join(mode.carried(given.join(read))),
                exist: mode.carried(exist),
            }
        };

        self.raise(Label::join_all([given, policy.table, exist]));
        if !read.flows_to(self.clearance) {
            return Some(Value::Error);
        }
        self.raise(read);

        let matches = |row: &Row| {
            let mut terms = filter
                .terms
                .iter()
                .map(|(column, value)| row.cells[*column] == value.eval(env).number());
            examined(row)
                && if filter.any { terms.any(|holds| holds) } else { terms.all(|holds| holds) }
        };
        let matched: Vec<&Row> = self.rows.iter().filter(|row| matches(row)).collect();
        if !matched.iter().all(|row| self.allows(action, influence(row), row)) {
            return Some(Value::Error);
        }
        let answer = match action {
            Action::Select => Value::list(matched.iter().map(|row| self.labeled(row))),
            _ => Value::Number(matched.len()),
        };
        let after =
            |row: &Row| if matches(row) { self.after(action, row) } else { Some(row.clone()) };
        *self.rows = self.rows.iter().filter_map(after).collect();
        Some(answer)
    }

    /// The holders of all the visible rows that could take part. A pinned link is looked up among
    /// the parent's rows.
    fn candidates(&self, reach: &Reach) -> Option<Vec<usize>> {
        let existence = &self.policy.existence;
        let visible: Vec<usize> = (0..existence.len())
            .filter(|&holder| existence[holder].flows_to(self.clearance))
            .collect();
        let by_key = |table: usize, key: usize| {
            let found = with_key(&self.links.tables[table], key);
            match found.map(|row| self.links.follow(table, row.owner)).collect::<Vec<_>>()[..] {
                [holder] if visible.contains(&holder) => Some(vec![holder]),
                [] | [_] => Some(visible.clone()),
                _ => None,
            }
        };
        match (reach, self.relation().path.first()) {
            (Reach::All, _) => Some(visible),
            (Reach::Key(key), _) => by_key(self.number, *key),
            (Reach::Pinned(pins), None) => {
                Some(visible.into_iter().filter(|holder| pins.contains(holder)).collect())
            }
            (Reach::Pinned(pins), Some(&parent)) => {
                let each = pins.iter().map(|&pin| by_key(parent, pin));
                Some(each.collect::<Option<Vec<_>>>()?.concat())
            }
        }
    }

    fn allows(&self, action: &Action, Influence { cause, exist }: Influence, row: &Row) -> bool {
        let (old, Relation { updating, deleting, .. }) = (self.holder(row), self.relation());
        let existence = of(&self.policy.existence, old);
        let (moved, values) = match action {
            Action::Select => return true,
            Action::Delete => {
                return cause.flows_to(of(&deleting.existence, old)) && exist.flows_to(existence);
            }
            Action::Update { owner, values } => (owner, values),
        };
        let new = moved.map_or(old, |(_, owner)| self.links.follow(self.number, owner));
        let writes = |value: Label, target: &[Label]| {
            [of(target, old), of(target, new)].into_iter().all(|target| {
                cause.join(self.mode.carried(value)).flows_to(target)
                    && exist.flows_to(target.join(existence))
            })
        };
        let relabels = |own: &[Label]| of(own, old).flows_to(of(own, new));
        let may_move = || {
            writes(Label::BOTTOM, &updating.dependency)
                && relabels(&self.policy.existence)
                && self.links.keeps_labels(self.number, old, new)
        };
        let cell_allows = |(column, value): (usize, &Option<Source<Bound>>)| match value {
            Some(source) => writes(self.assigned(source, row).0, &updating.cells[column]),
            None => relabels(&self.policy.cells[column]),
        };
        (moved.is_none() || may_move()) && values.iter().enumerate().all(cell_allows)
    }

    fn after(&self, action: &Action, row: &Row) -> Option<Row> {
        match action {
            Action::Select => Some(row.clone()),
            Action::Delete => None,
            Action::Update { owner, values } => {
                let cell = |(value, old): (&Option<Source<Bound>>, &usize)| {
                    value.as_ref().map_or(*old, |source| self.assigned(source, row).1)
                };
                let cells = values.iter().zip(&row.cells).map(cell).collect();
                Some(Row {
                    key: row.key,
                    owner: owner.map_or(row.owner, |(_, owner)| owner),
                    cells,
                })
            }
        }
    }

    fn assigned(&self, source: &Source<Bound>, row: &Row) -> Bound {
        match *source {
            Source::Given(value) => value,
            Source::Copied(column) => {
                (of(&self.policy.cells[column], self.holder(row)), row.cells[column])
            }
        }
    }

    fn labeled(&self, row: &Row) -> Value {
        let cell = |(labels, &cell): (&Vec<Label>, &usize)| {
            Value::Labeled(of(labels, self.holder(row)), Value::Number(cell).into())
        };
        let cells = self.policy.cells.iter().zip(&row.cells).map(cell);
        Value::list([row.key, row.owner].map(Value::Number).into_iter().chain(cells))
    }

    fn relation(&self) -> &Relation {
        &self.links.relations[self.number]
    }

    fn holder(&self, row: &Row) -> usize {
        self.links.follow(self.number, row.owner)
    }

    fn raise(&mut self, label: Label) {
        *self.current = self.current.join(self.mode.carried(label));
    }
}

fn is_within(reach: &Reach, row: &Row) -> bool {
    match reach {
        Reach::All => true,
        Reach::Pinned(pins) => pins.contains(&row.owner),
        Reach::Key(key) => *key == row.key,
    }
}
