//! Generates requests. Statements picked at random would seldom bear on one another, so a request
//! follows one or two plots, such as founding a team and then using it.

use super::{Conflict, Form, Request, Scope, Shape, Spelling, Statement, Step};
use crate::dice::Dice;
use crate::tenancy::oracle::Grants;
use crate::tenancy::who::{ADMIN, Kind, Principals};
use crate::tenancy::world::{
    A, BOARD, BOARDS, Data, EVENTS, ID, INBOX, MEMBERS, NOTES, PATHS, PERSON, ROLE, Row, TEAM,
    TEAMS, World,
};

/// The first statement's new key. Each later statement has the next.
pub const FIRST_NEW_KEY: usize = 8;

struct Author<'a> {
    dice: &'a Dice,
    world: &'a World,
    data: &'a Data,
    /// The caller's principals, grants included, before the request.
    held: Principals,
    /// The values that the plot is about, or 0.
    focus: Row,
    /// The table of the team or board that it is about.
    subject: usize,
    new_key: usize,
}

impl Request {
    pub fn new(dice: &Dice, world: &World, data: &Data) -> Self {
        let key = || 1 + dice.below(3);
        let caller = match dice.below(20) {
            0 => 0,
            1 => Kind::User.keyed(key()) | ADMIN,
            2 => {
                Kind::User.keyed(key())
                    | dice.pick([Kind::Team, Kind::Boss, Kind::User]).keyed(key())
            }
            _ => Kind::User.keyed(key()),
        };
        let held = Grants::in_rows(world, data).held_by(caller);
        let (focus, subject) = (Row::default(), TEAMS);
        let mut author = Author { dice, world, data, held, focus, subject, new_key: FIRST_NEW_KEY };
        let steps = (0..=dice.below(3) / 2).flat_map(|_| author.plot()).collect();
        Self { caller, path: dice.chance(90).then(|| dice.below(PATHS.len())), steps }
    }
}

impl Author<'_> {
    fn plot(&mut self) -> Vec<Step> {
        let (dice, world) = (self.dice, self.world);
        self.focus = Row::default();
        let release = dice.one_of(&world.releases).map(|own| own.what);
        let vouched = dice.one_of(&world.statements).map(|own| own.what.clone());
        let steps = match (dice.below(20), release, vouched) {
            (0..7, ..) => self.found(),
            (7..11, ..) => self.change_grants(),
            (11..15, Some(release), _) => self.pass_on(release.source.0, release.target.0),
            (15..17, _, Some(shape)) => {
                let mut steps = self.anything(dice.below(2));
                steps.push(self.run(shape));
                steps.extend(self.anything(1));
                steps.push(self.run(Shape::write(dice, world, EVENTS)));
                steps
            }
            (19, ..) => self.anything(4),
            _ => self.pass_on(dice.pick([TEAMS, BOARDS, NOTES, NOTES]), INBOX),
        };
        self.perhaps_within(15, steps)
    }

    /// Adds a team or a board, and then uses what that may have founded.
    fn found(&mut self) -> Vec<Step> {
        let (table, column) = self.dice.pick([(TEAMS, TEAM), (TEAMS, TEAM), (BOARDS, BOARD)]);
        let mut steps = self.anything(self.dice.below(5) / 4);
        let founding = self.statement(Shape::insert(self.dice, self.world, table));
        self.subject = table;
        self.focus[column] = founding.values[ID];
        steps.extend(self.and_then(founding));
        steps
    }

    /// Adds, changes or removes a row that may give principals, and then uses those.
    fn change_grants(&mut self) -> Vec<Step> {
        let table = self.dice.pick([MEMBERS, MEMBERS, MEMBERS, BOARDS]);
        let mut steps = self.anything(self.dice.below(4) / 3);
        let joins = table == MEMBERS && self.dice.chance(75);
        let shape = if joins { Shape::insert } else { Shape::write };
        if joins {
            self.focus[TEAM] = self.foreign(Kind::Team);
        }
        let change = self.statement(shape(self.dice, self.world, table));
        self.subject = if table == BOARDS || self.dice.chance(20) { BOARDS } else { TEAMS };
        let row = match change.shape.form {
            Form::Insert { .. } => &change.values,
            _ => self.data.find(table, change.sought).unwrap_or(&change.values),
        };
        self.focus[TEAM] = row[TEAM];
        self.focus[BOARD] = if table == BOARDS { row[ID] } else { 0 };
        steps.extend(self.and_then(change));
        steps
    }

    /// A statement, perhaps in a scope or two, and others inside and after them.
    fn and_then(&mut self, first: Statement) -> Vec<Step> {
        let mut steps = vec![Step::Run(first)];
        for (follows, is_scoped) in [(40, 60), (20, 15), (100, 0), (30, 0)] {
            if self.dice.chance(follows) {
                steps.push(self.use_subject());
            }
            steps = self.perhaps_within(is_scoped, steps);
        }
        steps
    }

    fn use_subject(&mut self) -> Step {
        let (dice, world, table) = (self.dice, self.world, self.subject);
        self.run(match dice.below(10) {
            0..5 => Shape { table, form: Form::Select { columns: vec![A], by: Some(ID) } },
            5 => Shape::update(dice, world, table),
            6..9 => Shape::insert(dice, world, dice.pick([MEMBERS, NOTES, BOARDS])),
            _ => Shape::any(dice, world),
        })
    }

    /// Reads one table, and writes what it has learned to another.
    fn pass_on(&mut self, source: usize, target: usize) -> Vec<Step> {
        let (dice, world) = (self.dice, self.world);
        let mut steps = self.anything(dice.below(4) / 3);
        if dice.chance(85) {
            steps.push(self.run(Shape::select(dice, source)));
        }
        steps.extend((0..=dice.below(2)).map(|_| self.run(Shape::write(dice, world, target))));
        steps
    }

    fn anything(&mut self, count: usize) -> Vec<Step> {
        (0..count).map(|_| self.run(Shape::any(self.dice, self.world))).collect()
    }

    fn perhaps_within(&self, percent: usize, steps: Vec<Step>) -> Vec<Step> {
        use Scope::{Committed, Dropped, RolledBack, ToLabeled};
        let scope =
            self.dice.pick([Committed, Committed, RolledBack, Dropped, ToLabeled, ToLabeled]);
        if self.dice.chance(percent) { vec![Step::Within(scope, steps)] } else { steps }
    }

    fn run(&mut self, shape: Shape) -> Step {
        Step::Run(self.statement(shape))
    }

    fn statement(&mut self, shape: Shape) -> Statement {
        let dice = self.dice;
        let mut values: Row = std::array::from_fn(|column| self.value(column));
        let is_new = dice.chance(if shape.conflict() == Conflict::Fails { 75 } else { 35 });
        values[ID] = match shape.generates_key() || is_new {
            true => self.new_key,
            false if dice.chance(25) => 1 + dice.below(4),
            false => self.foreign(if shape.table == BOARDS { Kind::Board } else { Kind::Team }),
        };
        self.new_key += 1;
        let sought = match shape.form {
            Form::Select { by: Some(column), .. } if column != ID => self.value(column).max(1),
            Form::Insert { copy: Some((source, _)), .. } => self.key(source),
            _ => self.key(shape.table),
        };
        let learned = match shape.form {
            Form::Update { column, .. } if column >= A => Some(column),
            _ => Some(if dice.chance(10) { ROLE } else { A }),
        };
        let spelling = match dice.below(10) {
            0 => Spelling::Respelled,
            1 | 2 => Spelling::Literal,
            _ => Spelling::Prepared,
        };
        Statement { shape, sought, values, learned: learned.filter(|_| dice.chance(80)), spelling }
    }

    /// The key of a principal that the caller does not hold.
    fn foreign(&self, kind: Kind) -> usize {
        let keys: Vec<usize> = kind.keys_in(!self.held).take_while(|&key| key <= 3).collect();
        self.dice.one_of(&keys).copied().unwrap_or(4)
    }

    /// Mostly what the plot is about, or else one of the caller's own.
    fn value(&self, column: usize) -> usize {
        let kind = match column {
            TEAM => Some(Kind::Team),
            PERSON => Some(Kind::User),
            BOARD => Some(Kind::Board),
            _ => None,
        };
        let own: Vec<usize> = kind.into_iter().flat_map(|kind| kind.keys_in(self.held)).collect();
        match (self.focus[column], self.dice.one_of(&own)) {
            (focus @ 1.., _) if self.dice.chance(85) => focus,
            (_, Some(&key)) if self.dice.chance(80) => key,
            _ if self.dice.chance(5) => 0,
            _ => 1 + self.dice.below(3),
        }
    }

    /// Mostly the key of a row that the plot is about, or else of one that the caller sees.
    fn key(&self, table: usize) -> usize {
        let focus = match table {
            TEAMS => self.focus[TEAM],
            BOARDS => self.focus[BOARD],
            _ => 0,
        };
        let is_near = |row: &&Row| {
            self.world.tables[table].readers(row).admits(self.held)
                || (row[TEAM] > 0 && row[TEAM] == self.focus[TEAM])
        };
        let near: Vec<&Row> = self.data.0[table].iter().filter(is_near).collect();
        match self.dice.one_of(&near) {
            _ if focus > 0 && self.dice.chance(90) => focus,
            Some(row) if self.dice.chance(80) => row[ID],
            _ if self.dice.chance(25) => {
                FIRST_NEW_KEY + self.dice.below(self.new_key - FIRST_NEW_KEY)
            }
            _ => 1 + self.dice.below(4),
        }
    }
}
