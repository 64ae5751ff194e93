//! Generates a world's labels, grants and entries.

use super::text::TESTS;
use super::text::Text::{self, Admin, Anyone, Keyed, Linked};
use super::{
    A, B, BOARD, BOARDS, EVENTS, Entry, Grant, ID, INBOX, Keys, MEMBERS, NOTES, PERSON, ROUTES,
    Release, Routed, TABLES, TEAM, TEAMS, Table, World,
};
use crate::Database;
use crate::dice::Dice;
use crate::tenancy::request::Shape;
use crate::tenancy::who::Kind::{Board, Boss, Team, User};

const USER: Text = Keyed(User, PERSON);
const MEMBER: Text = Keyed(Team, TEAM);
const BOSS: Text = Keyed(Boss, TEAM);

impl World {
    pub fn new(dice: &Dice, database: Database) -> Self {
        let is_linked = dice.chance(25);
        let mut world = Self {
            database,
            tables: (0..TABLES.len()).map(|number| table(dice, number)).collect(),
            is_linked,
            grants: grants(dice, is_linked),
            statements: Vec::new(),
            releases: Vec::new(),
        };
        // Where two tables make keys of one kind, neither makes a principal, and `founder` is an
        // error.
        if world.tables[TEAMS].keys == Keys::Generated && dice.chance(12) {
            world.tables[NOTES].row.readers = Keyed(Team, ID) | USER;
        }
        for table in &mut world.tables {
            if table.keys == Keys::Founder && table.kinds().next().is_none() {
                table.keys = Keys::Chosen;
            }
        }
        for _ in 0..dice.below(4) {
            let shape = Shape::any(dice, &world);
            if world.statements.iter().all(|known| known.what != shape) {
                world.statements.push(routed(dice, shape));
            }
        }
        for _ in 0..dice.below(5) {
            let release = release(dice);
            if world.releases.iter().all(|known| known.what != release) {
                world.releases.push(routed(dice, release));
            }
        }
        world
    }
}

fn table(dice: &Dice, number: usize) -> Table {
    let (team, boss, board) = (|| Keyed(Team, ID), || Keyed(Boss, ID), || Keyed(Board, ID));
    let (readers, writers) = match number {
        TEAMS => (
            match dice.below(10) {
                0 => Anyone,
                1 => team() | boss(),
                2 => team() | dice.pick([Admin, USER, when(dice)]),
                _ => team(),
            },
            dice.pick([
                boss(),
                boss(),
                boss(),
                team(),
                boss() | Admin,
                boss() & USER,
                boss() | USER,
            ]),
        ),
        BOARDS => (
            dice.pick([MEMBER, board(), board(), board() | MEMBER, board() | when(dice)]),
            dice.pick([MEMBER, BOSS, board(), board() & MEMBER]),
        ),
        MEMBERS => (
            dice.pick([MEMBER, MEMBER, MEMBER | USER, USER, Anyone]),
            dice.pick([BOSS, MEMBER, BOSS | USER, BOSS | USER, USER, USER, Anyone]),
        ),
        NOTES => (formula(dice), formula(dice)),
        INBOX => (
            dice.pick([USER, USER, USER, USER | Admin, USER | MEMBER, USER & MEMBER, BOSS, MEMBER]),
            dice.pick([Anyone, USER, MEMBER]),
        ),
        _ => (dice.pick([Anyone, Anyone, Anyone, Admin]), Anyone),
    };
    let own = || match number {
        TEAMS => dice.pick([boss(), boss(), USER, Admin]),
        _ => dice.pick([USER, USER, BOSS, MEMBER, BOSS | USER]),
    };
    let entry = |column| {
        let writers = if dice.chance(60) { writers.clone() } else { own() };
        (column, Entry { readers: own(), writers })
    };
    let columns = dice.some_of(20, [A, B]).into_iter().map(entry).collect();
    let keys = match number {
        TEAMS | BOARDS => dice.pick([
            Keys::Generated,
            Keys::Generated,
            Keys::Founder,
            Keys::Founder,
            Keys::Chosen,
        ]),
        _ => Keys::Generated,
    };
    Table { keys, row: Entry { readers, writers }, columns }
}

fn formula(dice: &Dice) -> Text {
    let board = || Keyed(Board, BOARD);
    let atom = || dice.pick([MEMBER, MEMBER, MEMBER, BOSS, board(), board(), board()]);
    match dice.below(10) {
        0 | 1 => atom() | dice.pick([USER, Admin, atom()]),
        2 => atom() & dice.pick([USER, atom()]),
        _ => atom(),
    }
}

fn when(dice: &Dice) -> Text {
    let (test, passing) = TESTS[dice.below(TESTS.len())];
    Text::When(test, passing)
}

/// Kinds lead only onwards in the order `user`, `admin`, `boss`, `team`, `board`.
fn grants(dice: &Dice, is_linked: bool) -> Vec<Grant> {
    let when = || when(dice);
    let board = || Keyed(Board, ID);
    let by_link = if is_linked { 60 } else { 0 };
    let choices = [
        (92, MEMBERS, MEMBER, dice.pick([USER, USER, USER & when(), USER | Admin])),
        (85, MEMBERS, BOSS, USER & when()),
        (12, MEMBERS, Admin, USER & Text::When("= 3", &[3])),
        (15, MEMBERS, Keyed(Board, BOARD), dice.pick([USER, USER & MEMBER])),
        (by_link, MEMBERS, Linked(Team, TEAM), USER & when()),
        (by_link / 2, MEMBERS, Keyed(Board, BOARD), Linked(Team, TEAM) & when()),
        (25, TEAMS, Keyed(Boss, ID), USER),
        (30, TEAMS, Keyed(Team, ID), Keyed(Boss, ID)),
        (85, BOARDS, board(), dice.pick([MEMBER, MEMBER, MEMBER & when(), MEMBER | USER])),
        (20, BOARDS, board(), dice.pick([BOSS, BOSS & USER, Text::When("= 3", &[3])])),
    ];
    let chosen = choices.into_iter().filter(|(percent, ..)| dice.chance(*percent));
    chosen.map(|(_, table, principal, holders)| Grant { table, principal, holders }).collect()
}

fn release(dice: &Dice) -> Release {
    let column = |percent| dice.chance(percent).then(|| dice.pick([A, A, B]));
    let source = dice.pick([TEAMS, BOARDS, MEMBERS, NOTES, NOTES, INBOX]);
    let target = dice.pick([TEAMS, MEMBERS, NOTES, INBOX, EVENTS, EVENTS, EVENTS, EVENTS]);
    Release { source: (source, column(50)), target: (target, column(35)) }
}

fn routed<T>(dice: &Dice, what: T) -> Routed<T> {
    Routed { route: dice.chance(35).then(|| dice.below(ROUTES.len())), what }
}
