//! Bounds on the work that one statement can cause. `docs/sql.md` lists them.

/// Bytes of SQL, as received and as sent.
pub(crate) const SQL_BYTES: usize = 8 << 20;
/// Tokens with no comma between them. The parser builds a chain as deep as such a run is long.
pub(crate) const TOKEN_RUN: usize = 20_000;
/// Levels of nesting in expressions and queries.
pub(crate) const DEPTH: usize = 500;
/// Tables, subqueries and CTE references, once views are expanded.
pub(crate) const RELATIONS: usize = 2_000;
/// Expressions, once views and aliases are expanded.
pub(crate) const EXPRESSIONS: usize = 2_000_000;
/// The highest placeholder number: PostgreSQL's own limit.
pub(crate) const PARAMETERS: usize = 65_535;
/// The stack on which the analysis runs, which the limits above keep it within.
pub(crate) const STACK_BYTES: usize = 64 << 20;
