//! All of the analysis that differs between databases.
//!
//! No other module asks which database it is on. It asks for the capability that it relies on:
//!
//! ```text
//! if dialect.evaluation.returning_sees_new_rows { … }
//! ```
//!
//! No capability has a default, so a new database compiles only once it has answered them all. It
//! also needs a variant of [`schema::Dialect`], and a backend and a store in the `lweb` crate.

mod functions;
mod keys;
mod param;
mod paths;
mod postgres;
mod quote;
mod sqlite;

use lweb_policy::schema::{self, Schema};
use sqlparser::tokenizer::Token;

pub(crate) use functions::{Builtin, Functions, Needs, SafeRoutines};
pub use keys::Binding;
pub(crate) use keys::{Binder, KeySql, KeySyntax, MAX_PATTERN, Operand};
pub use param::Param;
pub(crate) use paths::PathSyntax;
pub use quote::quote_name;
pub(crate) use quote::quote_table;

/// One database's grammar, names, order of evaluation and functions.
pub(crate) struct Dialect {
    /// How the rest of lweb names this database. It also folds and compares names.
    pub kind: schema::Dialect,
    pub grammar: Grammar,
    pub naming: Naming,
    pub evaluation: Evaluation,
    pub functions: Functions,
    /// The SQL that compares a column with a principal's key, and that raises a denial.
    pub keys: &'static dyn KeySyntax,
    /// The SQL that follows a label's path.
    pub paths: &'static dyn PathSyntax,
}

impl Dialect {
    pub fn of(kind: schema::Dialect) -> &'static Self {
        match kind {
            schema::Dialect::Postgres => &postgres::DIALECT,
            schema::Dialect::Sqlite => &sqlite::DIALECT,
        }
    }

    pub fn of_schema(schema: &Schema) -> &'static Self {
        Self::of(schema.dialect)
    }

    /// A string literal that means `text` under any server setting.
    pub fn quote_text(&self, text: &str) -> String {
        quote::quote_text(text, self.grammar.has_escape_strings)
    }

    pub fn same_name(&self, a: &str, b: &str) -> bool {
        self.kind.same_name(a, b)
    }
}

impl std::fmt::Debug for Dialect {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.kind.fmt(f)
    }
}

/// A string literal that means `text` under any server setting.
pub fn quote_text(dialect: schema::Dialect, text: &str) -> String {
    Dialect::of(dialect).quote_text(text)
}

/// Which syntax a database has.
pub(crate) struct Grammar {
    pub parser: fn() -> &'static dyn sqlparser::dialect::Dialect,
    pub placeholders: Placeholders,
    /// Whether a setting can make a backslash special in a plain string, so that `E'…'` is needed.
    pub has_escape_strings: bool,
    /// `U&"…"`, which the parser would read as an AND of two names.
    pub has_unicode_names: bool,
    /// Whether a string after another, on a new line, continues it. The parser takes it for an alias.
    pub joins_adjacent_strings: bool,
    pub has_arrays: bool,
    /// Whether a row can be one value: `ROW(…)`, or a table's name.
    pub has_row_values: bool,
    /// `date '2020-01-01'`.
    pub has_typed_literals: bool,
    /// GLOB, REGEXP and MATCH.
    pub has_search_words: bool,
    /// `ctid` and `xmax`.
    pub has_system_columns: bool,
    /// `JSON_VALUE(… RETURNING …)` and its kin, whose arguments have keywords between them.
    pub has_sql_json: bool,
    /// `old` and `new` in RETURNING.
    pub has_row_versions: bool,
    /// The most columns that a query can have.
    pub max_columns: usize,
    /// SET, LOCK and NOTIFY.
    pub has_session_statements: bool,
    /// `nextval` and `set_config`, which are allowed only with certain literal arguments.
    pub has_restricted_calls: bool,
    /// Whether any function can stand in FROM, and is printed with a list of its columns.
    pub has_function_aliases: bool,
    /// Whether FROM can rename columns, as in `notes AS n (a, b)`. If so, a list of names, a CTE's
    /// too, may leave out the last columns.
    pub has_column_aliases: bool,
    /// Whether every JOIN but CROSS JOIN needs ON or USING.
    pub join_needs_condition: bool,
    /// Whether any run of symbols can be one operator, so that `!=-` is not `!=` and `-`.
    pub has_open_ended_operators: bool,
    /// Whether IS is an operator like `=`, so that `a IS NULL + 1` is not `a ISNULL + 1`.
    pub is_takes_any_operand: bool,
    /// The built-ins that are keywords, and so are not found under their names in quotes.
    pub keyword_functions: &'static [&'static str],
    /// The keywords that are names only in quotes, in lower case and separated by white space.
    pub reserved_words: &'static str,
    /// Whether those are names even so after a dot, and as an output's alias.
    pub labels_may_be_reserved: bool,
    /// Symbols that the parser accepts and the database does not. Printing would mend them.
    pub foreign_symbols: &'static [Token],
    /// The same for pairs of keywords.
    pub foreign_phrases: &'static [[&'static str; 2]],
    /// Whether a comma in FROM binds as tightly as JOIN does.
    pub comma_binds_like_join: bool,
    /// Whether an INSERT with no list of columns may leave out the last ones. If so, generated
    /// columns count among those that it fills.
    pub insert_may_omit_columns: bool,
    /// Whether OFFSET needs a LIMIT before it, and cannot follow VALUES.
    pub offset_needs_limit: bool,
    /// Whether the parser needs help with an INSERT's alias, and with MATERIALIZED.
    pub parser_lacks_hints: bool,
    /// How the body of a trigger or function, which has semicolons of its own, is recognised.
    pub routine_body: RoutineBody,
}

/// How placeholders get their numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Placeholders {
    /// `$1` is the first argument, and there is no other form.
    Numbered,
    /// `?`, `?1` and `$1` each take a slot, to which sqlx then deals out the arguments.
    Slots,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RoutineBody {
    /// It is all of a CREATE TRIGGER, up to END.
    Trigger,
    /// It starts at BEGIN ATOMIC.
    BeginAtomic,
}

/// What names mean, and how results are named.
pub(crate) struct Naming {
    /// Whether an output with no alias is named by its text. If so, only AS promises a name.
    pub names_outputs_by_text: bool,
    /// Whether WHERE, GROUP BY and HAVING can use an output's alias.
    pub clauses_see_aliases: bool,
    /// Whether a name in double quotes that finds no column is a string.
    pub unknown_name_is_string: bool,
    /// Whether TRUE and FALSE are names, which a column can take over.
    pub booleans_are_names: bool,
    /// Whether a CTE can read itself without RECURSIVE.
    pub cte_sees_itself: bool,
    /// Whether `*` shows the columns of USING first, and not where the left side has them.
    pub using_columns_come_first: bool,
    /// Whether `ORDER BY 1 COLLATE c` still means the first output.
    pub collate_keeps_position: bool,
    /// Whether the parser folds a constant sort key to a number, which is then a position.
    pub folds_sort_keys: bool,
    /// Whether RETURNING can name the target by its alias, and the other tables of the write.
    pub returning_sees_from: bool,
    /// Whether a subquery's repeated column names become `id`, `id:1`, `id:2`.
    pub numbers_repeated_columns: bool,
    /// Whether the tables of one FROM clause need distinct names. If so, `t.c` and `t.*` mean the
    /// nearest `t`. If not, `t.c` means the nearest `t` that has a `c`.
    pub range_names_are_unique: bool,
    /// Whether ON, and a function's arguments in FROM, see the later tables and the outputs' aliases.
    pub on_sees_whole_from: bool,
    /// Whether a join in parentheses is a subquery, unless it comes first and has no alias.
    pub nested_join_is_subquery: bool,
    /// Whether a CTE's references to outer queries are resolved anew wherever it is used.
    pub cte_binds_where_used: bool,
    /// Whether a key that names several different outputs means the first, and is no error.
    pub sort_key_takes_first_match: bool,
    /// Whether a set operation's ORDER BY is matched against each arm's outputs in turn, and not
    /// only against the names of the result.
    pub set_order_matches_arms: bool,
    /// Whether names in LIMIT and OFFSET are looked up. Only an outer query's may then be used.
    pub limit_sees_columns: bool,
    /// Whether a window that nothing uses is still resolved.
    pub checks_unused_windows: bool,
    /// Whether a bare column name in DO UPDATE could also mean `excluded`'s, and so is ambiguous.
    pub excluded_offers_bare_names: bool,
    /// The columns that every table has besides its own, and that lweb refuses.
    pub unsupported_system_columns: &'static [&'static str],
    /// The columns of a function in FROM that `*` leaves out. lweb refuses them.
    pub hidden_function_columns: &'static [&'static str],
    /// Whether a function in FROM has a rowid, which lweb refuses too.
    pub functions_have_rowids: bool,
}

/// When and how a database evaluates the parts of a statement. Enforcement rests on these.
pub(crate) struct Evaluation {
    pub typing: Typing,
    pub gate: GateSite,
    /// Whether a subquery in a write, RETURNING included, sees the rows that it has changed.
    pub returning_sees_new_rows: bool,
    /// Whether the driver takes as long to hand over a row as the database does to insert one.
    pub returning_is_slow: bool,
    /// Whether a write or a lock goes on to a version of its row that is newer than the statement,
    /// while subqueries still see the other tables as they were.
    pub follows_newer_rows: bool,
    /// Whether the planner can start from the table inside an EXISTS that is a term by itself.
    pub joins_subqueries: bool,
    /// Whether a foreign key that is not deferred may still have rows with no parent, since each
    /// connection chooses whether to enforce it.
    pub may_have_orphans: bool,
    /// Whether a subquery that is used as a value fails if it has several rows.
    pub scalar_subquery_can_fail: bool,
    /// Whether terms after a RIGHT JOIN, and the arguments of a function in FROM, can be evaluated
    /// before a table's own filter.
    pub right_join_reorders_terms: bool,
    /// Whether `column = 1` replaces that column by 1 in the other plain terms, and so in a guard.
    /// A term with a correlated subquery is evaluated after the plain ones.
    pub propagates_constants: bool,
    /// Whether a join ends early if one of its tables has no rows at all, but not if it has only
    /// rows that fail its filter.
    pub ends_join_at_empty_table: bool,
    /// Whether a statement is prepared again for each run once its planner has seen a parameter.
    pub plans_by_parameters: bool,
    /// Whether the planner tries a term's operator on sample values, which come from any row.
    pub planner_samples_rows: bool,
    /// Whether a column or a cast has an affinity, which converts what it is compared with.
    /// CASE loses it, and a subquery keeps it but loses the column's collation.
    pub has_affinity: bool,
    /// Whether a cell that is masked is no longer compared by its column's collation.
    pub mask_loses_collation: bool,
    /// Whether a trigger can change a row on its way into the table.
    pub triggers_change_rows: bool,
}

/// How the safety of an operation is known.
#[derive(Clone, Copy)]
pub(crate) enum Typing {
    /// The types of its operands choose an overload in the catalogue.
    Static(&'static SafeRoutines),
    /// It takes values of any type, so its name says how safe it is.
    Dynamic(fn(&str) -> crate::ir::Safety),
}

/// Where a condition is evaluated once, whatever the rows hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum GateSite {
    /// A term of WHERE that names no row is evaluated before the block's scans.
    Where,
    /// LIMIT is evaluated before any row is read. A write needs a query of its own.
    Limit,
}
