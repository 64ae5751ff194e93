//! PostgreSQL, from version 15.

mod functions;
mod keys;
mod safe;

use lweb_policy::schema;
use sqlparser::dialect::PostgreSqlDialect;

use super::{Dialect, Evaluation, GateSite, Grammar, Naming, Placeholders, RoutineBody, Typing};

pub(super) static DIALECT: Dialect = Dialect {
    kind: schema::Dialect::Postgres,
    grammar: Grammar {
        parser: || &PostgreSqlDialect {},
        placeholders: Placeholders::Numbered,
        has_escape_strings: true,
        has_unicode_names: true,
        joins_adjacent_strings: true,
        has_arrays: true,
        has_row_values: true,
        has_typed_literals: true,
        has_search_words: false,
        has_system_columns: true,
        has_session_statements: true,
        has_function_aliases: true,
        comma_binds_like_join: false,
        insert_may_omit_columns: true,
        offset_needs_limit: false,
        parser_lacks_hints: false,
        routine_body: RoutineBody::BeginAtomic,
    },
    naming: Naming {
        names_outputs_by_text: false,
        clauses_see_aliases: false,
        unknown_name_is_string: false,
        booleans_are_names: false,
        cte_sees_itself: false,
        using_columns_come_first: true,
        collate_keeps_position: false,
        folds_sort_keys: false,
        returning_sees_from: true,
    },
    evaluation: Evaluation {
        typing: Typing::Static(&safe::ROUTINES),
        gate: GateSite::Where,
        returning_sees_new_rows: false,
        scalar_subquery_can_fail: true,
        right_join_reorders_terms: false,
        propagates_constants: false,
        planner_samples_rows: true,
        has_affinity: false,
    },
    functions: functions::FUNCTIONS,
    keys: &keys::Keys,
};
