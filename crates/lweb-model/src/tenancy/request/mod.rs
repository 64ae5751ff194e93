//! Requests of several statements, in forms whose exact meaning the oracle knows.

mod plots;
mod shape;

use super::who::Principals;
use super::world::{ID, PATHS, Row};
pub use plots::FIRST_NEW_KEY;
pub use shape::{Conflict, Form, Shape};

pub struct Request {
    /// What the authenticator gives.
    pub caller: Principals,
    /// Its position in [`PATHS`], unless it has no route.
    pub path: Option<usize>,
    pub steps: Vec<Step>,
}

pub enum Step {
    Run(Statement),
    Within(Scope, Vec<Step>),
}

/// A transaction is a savepoint if it is inside another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scope {
    #[default]
    Committed,
    RolledBack,
    /// A transaction that is rolled back by being dropped.
    Dropped,
    ToLabeled,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub shape: Shape,
    /// The value that its WHERE looks for.
    pub sought: usize,
    /// What it stores in each column. The key is here even if the database is to generate it.
    pub values: Row,
    /// A column whose value the handler works out from all that it has been told so far.
    pub learned: Option<usize>,
    pub spelling: Spelling,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spelling {
    /// As an entry has it.
    #[default]
    Prepared,
    /// With the same tokens, but other spacing and case, and a comment.
    Respelled,
    /// With its values in its text.
    Literal,
}

impl Request {
    /// The position in `ROUTES` of the route that it matches.
    pub fn route(&self) -> Option<usize> {
        PATHS[self.path?].2
    }
}

impl Statement {
    /// Its SQL, and the values to bind unless it is not prepared.
    pub fn sql(&self) -> (String, Option<Vec<Option<i64>>>) {
        let mut binds = Vec::new();
        let sql = self.shape.sql(|column| {
            let value = column.map_or(self.sought, |own| self.values[own]);
            binds.push((value > 0).then_some(value as i64));
            match (self.spelling, value) {
                (Spelling::Literal, 0) => "CAST(NULL AS BIGINT)".to_owned(),
                (Spelling::Literal, _) => value.to_string(),
                _ => format!("${}", binds.len()),
            }
        });
        match self.spelling {
            Spelling::Prepared => (sql, Some(binds)),
            Spelling::Respelled => {
                (format!("/* again */ {}", sql.to_lowercase().replace(", ", " ,\n")), Some(binds))
            }
            Spelling::Literal => (sql, None),
        }
    }

    /// Whether its tokens are those of an entry for this shape.
    pub fn matches(&self, shape: &Shape) -> bool {
        let has_values = !matches!(shape.form, Form::Select { by: None, .. });
        self.shape == *shape && !(has_values && self.spelling == Spelling::Literal)
    }

    /// The key of the row that it adds, if it chooses that itself.
    pub fn chosen_key(&self) -> Option<usize> {
        self.shape.supplied().contains(&ID).then_some(self.values[ID])
    }
}
