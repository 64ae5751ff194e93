//! The four database operations.

use super::{Label, Mode, Predicate, Reach, Source, Value};

/// The owner stands for all of a row's dependencies together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub key: usize,
    pub owner: usize,
    pub cells: Vec<usize>,
}

/// Each list has a label for each owner. Any other owner has the first.
#[derive(Clone, Debug)]
pub struct Policy {
    pub table: Label,
    pub existence: Vec<Label>,
    pub dependency: Vec<Label>,
    pub cells: Vec<Vec<Label>>,
}

pub fn of(labels: &[Label], owner: usize) -> Label {
    labels.get(owner).or(labels.first()).copied().unwrap_or_default()
}

/// A value that is bound, under its label.
pub type Bound = (Label, usize);

/// What a statement does with the rows that it matches.
pub enum Action {
    Select,
    Update { owner: Option<Bound>, values: Vec<Option<Source<Bound>>> },
    Delete,
}

/// A table, as one request meets it.
pub struct Table<'a> {
    pub policy: &'a Policy,
    pub rows: &'a mut Vec<Row>,
    pub mode: Mode,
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
        let writes = |value: Label, target: &[Label]| {
            self.current.join(self.mode.carried(value)).flows_to(of(target, owner))
        };
        let mut supplied = values.iter().zip(&self.policy.cells);
        let allowed = writes(Label::BOTTOM, &self.policy.existence)
            && writes(Label::BOTTOM, &self.policy.dependency)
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
        let owners = self.candidates(&filter.reach)?;
        let examined = |row: &Row| owners.contains(&row.owner) && is_within(&filter.reach, row);
        let exist = Label::join_all(owners.iter().map(|&owner| of(&policy.existence, owner)));
        let read = Label::join_all(self.rows.iter().filter(|row| examined(row)).flat_map(|row| {
            filter.terms.iter().map(|(column, _)| of(&policy.cells[*column], row.owner))
        }));
        let cause = self.current.join(self.mode.carried(given.join(read)));
        let influence = Influence { cause, exist: self.mode.carried(exist) };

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
        if !matched.iter().all(|row| self.allows(action, influence, row)) {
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

    /// The owners of all the visible rows that could take part.
    fn candidates(&self, reach: &Reach) -> Option<Vec<usize>> {
        let existence = &self.policy.existence;
        let mut visible: Vec<usize> = (0..existence.len())
            .filter(|&owner| existence[owner].flows_to(self.clearance))
            .collect();
        match (reach, &self.rows.iter().filter(|row| is_within(reach, row)).collect::<Vec<_>>()[..])
        {
            (Reach::Pinned(pins), _) => visible.retain(|owner| pins.contains(owner)),
            (Reach::Key(_), [row]) if visible.contains(&row.owner) => visible = vec![row.owner],
            (Reach::Key(_), [_, _, ..]) => return None,
            _ => {}
        }
        Some(visible)
    }

    fn allows(&self, action: &Action, Influence { cause, exist }: Influence, row: &Row) -> bool {
        let existence = of(&self.policy.existence, row.owner);
        let (moved, values) = match action {
            Action::Select => return true,
            Action::Delete => return cause.join(exist).flows_to(existence),
            Action::Update { owner, values } => (owner.map(|(_, owner)| owner), values),
        };
        let (old, new) = (row.owner, moved.unwrap_or(row.owner));
        let writes = |value: Label, target: &[Label]| {
            [of(target, old), of(target, new)].into_iter().all(|target| {
                cause.join(self.mode.carried(value)).flows_to(target)
                    && exist.flows_to(target.join(existence))
            })
        };
        let relabels = |own: &[Label]| of(own, old).flows_to(of(own, new));
        let cell_allows = |(value, cell): (&Option<Source<Bound>>, &Vec<Label>)| match value {
            Some(source) => writes(self.assigned(source, row).0, cell),
            None => relabels(cell),
        };
        (moved.is_none()
            || writes(Label::BOTTOM, &self.policy.dependency) && relabels(&self.policy.existence))
            && values.iter().zip(&self.policy.cells).all(cell_allows)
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
                (of(&self.policy.cells[column], row.owner), row.cells[column])
            }
        }
    }

    fn labeled(&self, row: &Row) -> Value {
        let cell = |(labels, &cell): (&Vec<Label>, &usize)| {
            Value::Labeled(of(labels, row.owner), Value::Number(cell).into())
        };
        let cells = self.policy.cells.iter().zip(&row.cells).map(cell);
        Value::list([row.key, row.owner].map(Value::Number).into_iter().chain(cells))
    }

    fn raise(&mut self, label: Label) {
        *self.current = self.current.join(self.mode.carried(label));
    }
}

fn is_within(reach: &Reach, row: &Row) -> bool {
    !matches!(*reach, Reach::Key(key) if key != row.key)
}
