//! Has the server print views and expressions as SQL, without waiting for a lock.
//!
//! Printing one locks the relations that it names, and nothing else in the catalogue takes a lock.
//! So a text that a lock is in the way of is left out, and the others are printed.

use std::collections::HashMap;

use sqlx::{Connection, PgConnection, Postgres};

use super::columns::mentioned;
use super::rows::ColumnRow;
use crate::store::{Store, locks};

/// Long enough for most changes of a table to finish.
const PATIENCE: &str = "SET LOCAL lock_timeout = '50ms'";
/// A new lock can appear between finding the locks and printing.
const TRIES: usize = 4;

/// Something to print. Each holds the id of its table, view or index, and perhaps a column's number.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Text {
    View(i64),
    Generated(i64, i16),
    IndexColumn(i64, i16),
    Predicate(i64),
    PartitionKey(i64),
}

/// A text, and the table or view that has it.
#[derive(Clone, Copy)]
struct Request {
    text: Text,
    relation: i64,
}

/// The texts to print.
#[derive(Default)]
pub(super) struct Wanted {
    /// The requests of a group have the same answer, as those of a table's partitions do.
    groups: Vec<Vec<Request>>,
    by_form: HashMap<(&'static str, String), usize>,
}

/// The answers.
#[derive(Default)]
pub(super) struct Printed {
    texts: HashMap<Text, String>,
    /// Each table or view that lacks one, with the name of the relation whose lock was in the way.
    /// That is empty if it could not be found.
    pub locked: HashMap<i64, String>,
}

impl Wanted {
    pub fn view(&mut self, id: i64) {
        self.groups.push(vec![Request { text: Text::View(id), relation: id }]);
    }

    /// An expression over these columns of a table, which the catalogue stores as `tree`.
    pub fn expression(&mut self, text: Text, relation: i64, tree: &str, columns: &[ColumnRow]) {
        let key = (text.parts().0, form(tree, columns));
        let group = *self.by_form.entry(key).or_insert(self.groups.len());
        if group == self.groups.len() {
            self.groups.push(Vec::new());
        }
        self.groups[group].push(Request { text, relation });
    }

    pub async fn print(self, connection: &mut PgConnection) -> sqlx::Result<Printed> {
        let mut in_the_way: HashMap<i64, String> = HashMap::new();
        let mut answers = HashMap::new();
        for _ in 0..TRIES {
            let is_free = |own: &&Request| !in_the_way.contains_key(&own.relation);
            let chosen = self.groups.iter().filter_map(|group| group.iter().find(is_free));
            let chosen: Vec<Text> = chosen.map(|own| own.text).collect();
            match print(connection, &chosen).await {
                Ok(texts) => {
                    answers = chosen.into_iter().zip(texts).collect();
                    break;
                }
                Err(error) if locks::is_timeout(&error) => {
                    let found = locks::read::<Postgres>(connection).await?;
                    in_the_way.extend(found.into_iter().map(|lock| (lock.blocked, lock.name)));
                }
                Err(error) => return Err(error),
            }
        }
        let mut printed = Printed::default();
        for group in &self.groups {
            // A relation that has been dropped meanwhile gives no text either.
            let answer = group.iter().find_map(|own| answers.get(&own.text)?.as_ref());
            for &Request { text, relation } in group {
                if let Some(answer) = answer {
                    printed.texts.insert(text, answer.clone());
                } else {
                    let name = in_the_way.get(&relation).cloned().unwrap_or_default();
                    printed.locked.insert(relation, name);
                }
            }
        }
        Ok(printed)
    }
}

impl Printed {
    /// The SQL, which is empty if it could not be printed.
    pub fn get(&self, text: Text) -> &str {
        self.texts.get(&text).map_or("", String::as_str)
    }
}

impl Text {
    /// As `texts.sql` takes it.
    fn parts(self) -> (&'static str, i64, i16) {
        match self {
            Self::View(id) => ("view", id, 0),
            Self::Generated(id, number) => ("generated", id, number),
            Self::IndexColumn(id, number) => ("index", id, number),
            Self::Predicate(id) => ("predicate", id, 0),
            Self::PartitionKey(id) => ("partition key", id, 0),
        }
    }
}

async fn print(connection: &mut PgConnection, texts: &[Text]) -> sqlx::Result<Vec<Option<String>>> {
    if texts.is_empty() {
        return Ok(Vec::new());
    }
    let (kinds, ids, numbers): (Vec<_>, Vec<_>, Vec<_>) =
        texts.iter().map(|text| text.parts()).collect();
    // Undoing the savepoint gives the locks back, and lets the transaction go on after a timeout.
    let mut savepoint = connection.begin().await?;
    Postgres::execute(&mut savepoint, PATIENCE).await?;
    let query = sqlx::query_scalar(include_str!("texts.sql")).bind(kinds).bind(ids).bind(numbers);
    let printed = query.persistent(false).fetch_all(&mut *savepoint).await;
    savepoint.rollback().await?;
    printed
}

/// All that decides how an expression is printed: its tree, without the places in the statement
/// that made it, and the names of its columns.
fn form(tree: &str, columns: &[ColumnRow]) -> String {
    let mut pieces = tree.split(":location ");
    let mut form = pieces.next().unwrap_or_default().to_owned();
    form.extend(
        pieces.map(|rest| rest.trim_start_matches(|c: char| c == '-' || c.is_ascii_digit())),
    );
    for number in mentioned(tree) {
        form.push('\0');
        form.extend(columns.iter().find(|own| own.number == number).map(|own| own.name.as_str()));
    }
    form
}
