//! Generates policies with paths, conditions, arrays, a rule for each operation, and masks.

use super::{Clauses, Condition, DUE, ForeignKey, Formula, Half, ID, Link, MEMBERS, NAME, ORG};
use super::{Operand, Operation, Outcome, PAYLOAD, PUBLISHED, Rule, TABLES, Table, USER, World};
use crate::dice::Dice;

/// The most links that a path may have, once `.@readers` and `.@writers` are expanded.
const MOST_LINKS: usize = 8;

/// Writes formulas for one table.
struct Author<'a> {
    dice: &'a Dice,
    world: &'a World,
    table: usize,
    /// The tables whose `@row` is final. To refer only to these forms no cycle.
    finished: &'a [usize],
    /// Whether a child's labels depend only on its link, so that a cascade needs no entry.
    is_chain: bool,
}

impl World {
    /// Replaces most of the rules that name a column.
    pub(super) fn add_paths(&mut self, dice: &Dice, is_chain: bool) {
        let mut finished = Vec::new();
        let first = if is_chain { 0 } else { dice.pick([0, 0, 0, 1, 2]) };
        for table in (0..TABLES).map(|offset| (first + offset) % TABLES) {
            let author = Author { dice, world: self, table, finished: &finished, is_chain };
            self.tables[table].row = dice.chance(80).then(|| author.rule());
            finished.push(table);
        }
        for table in 0..TABLES {
            let author = Author { dice, world: self, table, finished: &finished, is_chain };
            let entry = |column| (column, dice.chance(50).then(|| author.rule()));
            let entries: Vec<_> = dice
                .some_of(if is_chain { 100 } else { 70 }, PAYLOAD)
                .into_iter()
                .map(entry)
                .collect();
            let operations = dice.some_of(25, Operation::ALL).into_iter();
            self.tables[table].operations = operations.map(|own| author.operation(own)).collect();
            entries.into_iter().for_each(|(column, rule)| self.tables[table].set(column, rule));
        }
    }

    /// Adds masks and `relabel` entries, once the rules are final.
    pub(super) fn add_exceptions(&mut self, dice: &Dice) {
        let percent = dice.pick([0, 10, 30, 60]);
        for (number, table) in self.tables.iter_mut().enumerate() {
            let entries = PAYLOAD.into_iter().filter(|&own| table.entry(own).is_some());
            // Plain sqlx could not be given a NULL in a generated column.
            table.masked = dice.some_of(45, entries.filter(|&own| !table.is_generated(own)));
            table.relabel.clear();
            let mut named = Vec::new();
            for (own, tail) in &self.tails {
                match tail {
                    Formula::When(column, Condition::Compared(_, Operand::Now))
                        if *own == number =>
                    {
                        table.relabel.push(*column);
                    }
                    Formula::Keyed(_, column) | Formula::When(column, _) if *own == number => {
                        named.push(*column);
                    }
                    Formula::Via(link, _) if link.key.child == number => {
                        named.push(link.key.column);
                    }
                    _ => {}
                }
            }
            named.sort_unstable();
            named.dedup();
            table.relabel.extend(dice.some_of(percent, named));
            table.relabel.sort_unstable();
            table.relabel.dedup();
        }
    }

    /// Each atom that counts in some label, and each end of its path, with the table that it
    /// starts from.
    pub(super) fn tails(&self) -> Vec<(usize, Formula)> {
        let mut tails = Vec::new();
        for (number, table) in self.tables.iter().enumerate() {
            for formula in table.rules().flat_map(|rule| [&rule.readers, &rule.writers]) {
                let whole = expanded(formula, "", &self.tables);
                let counts = |atom: &&Formula| counts(atom, &whole, &self.tables);
                let atoms = formula.atoms().into_iter().filter(counts);
                tails.extend(atoms.map(|atom| (number, atom.clone())));
            }
        }
        let mut next = 0;
        while let Some((_, tail)) = tails.get(next).cloned() {
            if let Formula::Via(link, rest) = tail {
                let table = link.target();
                tails.extend(link.conditions.into_iter().chain([*rest]).map(|own| (table, own)));
            }
            next += 1;
        }
        tails
    }
}

impl Author<'_> {
    fn rule(&self) -> Rule {
        // A child most often takes both halves from its parent.
        let keys = self.world.keys.iter().filter(|key| key.child == self.table);
        let keys: Vec<_> = keys.filter(|key| self.finished.contains(&key.parent)).collect();
        if let Some(&&key) = self.dice.one_of(&keys).filter(|_| self.dice.chance(30)) {
            let [readers, writers] = [Half::Readers, Half::Writers].map(|half| {
                Formula::Via(self.link(key, false), Formula::Half(key.parent, half).into())
            });
            if self.loads(&readers) && self.loads(&writers) {
                return Rule { readers, writers };
            }
        }
        let readers = if self.dice.chance(12) { Formula::Anyone } else { self.formula() };
        let writers = match self.dice.below(10) {
            0..4 => Formula::Anyone,
            4..8 => readers.clone(),
            _ => self.formula(),
        };
        Rule { readers, writers }
    }

    fn operation(&self, operation: Operation) -> (Operation, Rule) {
        let some = || if self.dice.chance(35) { Formula::Anyone } else { self.formula() };
        let has_readers = operation == Operation::Insert && self.dice.chance(70);
        let readers = if has_readers { some() } else { Formula::Nobody };
        let writers = if self.dice.chance(10) { Formula::Nobody } else { some() };
        (operation, Rule { readers, writers })
    }

    fn formula(&self) -> Formula {
        let mut tries = (0..20).map(|_| self.part(2));
        tries.find(|formula| self.loads(formula)).unwrap_or(Formula::Keyed("user", USER))
    }

    /// Whether it is within the limits, and needs each of its atoms. A `relabel` entry for a
    /// column that no label needs is an error.
    fn loads(&self, formula: &Formula) -> bool {
        let tables = &self.world.tables;
        let whole = expanded(formula, "", tables);
        links(formula, tables) <= MOST_LINKS
            && whole.0.len() <= 6
            && formula.atoms().into_iter().all(|atom| counts(atom, &whole, tables))
    }

    fn part(&self, depth: usize) -> Formula {
        let part = || self.part(depth - 1).into();
        let length = |drawn: usize| drawn.max(usize::from(self.is_chain));
        match self.dice.below(100) {
            0..35 if depth > 0 => Formula::Or(part(), part()),
            35..43 if depth > 0 => Formula::And(part(), part()),
            _ if self.dice.chance(8) => Formula::Known("admin"),
            _ if self.dice.chance(25) => {
                self.when(self.table, length(self.dice.pick([0, 0, 1, 1, 2])))
            }
            _ => self.path(self.table, length(self.dice.pick([0, 0, 1, 1, 1, 1, 2, 2, 3])), None),
        }
    }

    /// A path of at most `length` links from `table`. `behind` says whether one of those before it
    /// was a reverse link, and is `None` if there were none.
    fn path(&self, table: usize, length: usize, behind: Option<bool>) -> Formula {
        let (dice, tables) = (self.dice, &self.world.tables);
        let mut links = self.world.links_from(table);
        if self.is_chain || (links.iter().any(|link| !link.is_reverse) && dice.chance(35)) {
            links.retain(|link| !link.is_reverse);
        }
        if let Some(link) = dice.one_of(&links).filter(|_| length > 0) {
            let behind = Some(link.is_reverse || behind == Some(true));
            let rest = self.path(link.target(), length - 1, behind);
            return Formula::Via(self.link(link.key, link.is_reverse), rest.into());
        }
        if behind.is_some() && self.finished.contains(&table) && dice.chance(40) {
            let half =
                Formula::Half(table, if dice.chance(60) { Half::Readers } else { Half::Writers });
            // After a reverse link, only one clause may name a column, apart from lone conditions.
            let varies = |clause: &&Vec<String>| match &clause[..] {
                [only] if only.starts_with("when(") => false,
                _ => clause.iter().any(|name| name.contains('(')),
            };
            if behind == Some(false)
                || expanded(&half, "", tables).0.iter().filter(varies).count() <= 1
            {
                return half;
            }
        }
        match dice.pick([ORG, ORG, ORG, USER, USER, USER, ID, NAME, MEMBERS, MEMBERS]) {
            ORG => Formula::Keyed("org", ORG),
            column if column < self.world.width() => Formula::Keyed("user", column),
            _ => Formula::Keyed("user", USER),
        }
    }

    /// A condition at the end of at most `length` forward links.
    fn when(&self, table: usize, length: usize) -> Formula {
        let keys: Vec<_> = self.world.keys.iter().filter(|key| key.child == table).collect();
        if let Some(&&key) = self.dice.one_of(&keys).filter(|_| length > 0) {
            return Formula::Via(self.link(key, false), self.when(key.parent, length - 1).into());
        }
        let column =
            self.dice.pick([PUBLISHED, PUBLISHED, PUBLISHED, NAME, NAME, USER, ORG, DUE, DUE]);
        let collation = self.world.tables[table].collation(column);
        Formula::When(column, Condition::new(self.dice, self.world.kind(column), collation))
    }

    fn link(&self, key: ForeignKey, is_reverse: bool) -> Link {
        let (dice, mut link) = (self.dice, Link::new(key, is_reverse));
        let shares_column = |own: &&ForeignKey| own.child == key.child && own.is_composite;
        let is_alone = self.world.keys.iter().filter(shares_column).count() == 1;
        if key.is_composite && is_alone && dice.chance(25) {
            link.name = ORG;
        }
        if is_reverse {
            let condition = |_| self.when(key.child, dice.pick([0, 0, 0, 1]));
            link.conditions = (0..dice.pick([0, 0, 0, 1, 1, 2])).map(condition).collect();
        }
        link
    }
}

/// The clauses of a formula at the end of `path`, by the text of their atoms.
fn expanded(formula: &Formula, path: &str, tables: &[Table]) -> Clauses {
    let expand = |part: &Formula| expanded(part, path, tables);
    match formula {
        Formula::Anyone => Clauses::constant(true),
        Formula::Nobody => Clauses::constant(false),
        Formula::Via(link, rest) => expanded(rest, &link.text_after(path, tables), tables),
        Formula::Half(table, half) => {
            let rules = tables[*table].existence().map(|rule| expand(rule.half(*half)));
            rules.fold(Clauses::one(format!("when({path} is found)")), Clauses::and)
        }
        Formula::Or(a, b) => expand(a).or(expand(b)),
        Formula::And(a, b) => expand(a).and(expand(b)),
        _ => Clauses::one(formula.text_after(path, tables)),
    }
}

/// Whether an atom makes a difference to the formula whose clauses are `whole`.
fn counts(atom: &Formula, whole: &Clauses, tables: &[Table]) -> bool {
    let own = expanded(atom, "", tables).0.concat();
    !own.is_empty() && own.iter().all(|name| whole.0.iter().any(|clause| clause.contains(name)))
}

/// How many links its longest path has, with those of its conditions.
fn links(formula: &Formula, tables: &[Table]) -> usize {
    let count = |part: &Formula| links(part, tables);
    match formula {
        Formula::Via(link, rest) => {
            1 + count(rest) + link.conditions.iter().map(count).sum::<usize>()
        }
        Formula::Half(table, half) => {
            tables[*table].row.as_ref().map_or(0, |rule| count(rule.half(*half)))
        }
        Formula::Or(a, b) | Formula::And(a, b) => count(a).max(count(b)),
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Database;

    #[test]
    fn a_few_worlds_have_every_form_of_the_language() {
        let world = |seed| World::linked(&Dice::new(3, seed), Database::Postgres).sql();
        let all: String = (0..60).map(world).collect();
        let policies: String = all.lines().filter(|line| line.contains("INTO lweb_")).collect();
        let paths =
            ["(f.o)", "(f.f.", "(o.", "t1[f].", "t1[f, ", "f.t1[", "other.t0[", "(m)", ".m)"];
        let halves = ["f.@readers", "f.@writers", "].@readers", "].@writers"];
        let conditions = [
            "(NOT p)",
            "when(f.",
            " IS NULL",
            " IS NOT NULL",
            "n IN (",
            " NOT IN (",
            " <> ",
            "now()",
        ];
        let scopes = ["'@insert', 'nobody'", "'@insert', '(", "@update", "@delete", "else null"];
        let entries = ["'relabel', 't1.f'", "'cascade'"];
        for form in [&paths[..], &halves, &conditions, &scopes, &entries].concat() {
            assert!(policies.contains(form), "no policy has {form}");
        }
    }
}
