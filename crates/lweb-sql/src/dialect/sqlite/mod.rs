//! SQLite, as sqlx bundles it.

mod functions;
mod keys;

use lweb_policy::schema;
use sqlparser::dialect::SQLiteDialect;

use super::{Dialect, Evaluation, GateSite, Grammar, Naming, Placeholders, RoutineBody, Typing};

pub(super) static DIALECT: Dialect = Dialect {
    kind: schema::Dialect::Sqlite,
    grammar: Grammar {
        parser: || &SQLiteDialect {},
        placeholders: Placeholders::Slots,
        has_escape_strings: false,
        has_unicode_names: false,
        joins_adjacent_strings: false,
        has_arrays: false,
        has_row_values: false,
        has_typed_literals: false,
        has_search_words: true,
        has_system_columns: false,
        has_session_statements: false,
        has_function_aliases: false,
        comma_binds_like_join: true,
        insert_may_omit_columns: false,
        offset_needs_limit: true,
        parser_lacks_hints: true,
        routine_body: RoutineBody::Trigger,
    },
    naming: Naming {
        names_outputs_by_text: true,
        clauses_see_aliases: true,
        unknown_name_is_string: true,
        booleans_are_names: true,
        cte_sees_itself: true,
        using_columns_come_first: false,
        collate_keeps_position: true,
        folds_sort_keys: true,
        returning_sees_from: false,
    },
    evaluation: Evaluation {
        typing: Typing::Dynamic(functions::safety),
        gate: GateSite::Limit,
        returning_sees_new_rows: true,
        scalar_subquery_can_fail: false,
        right_join_reorders_terms: true,
        propagates_constants: true,
        planner_samples_rows: false,
        has_affinity: true,
    },
    functions: functions::FUNCTIONS,
    keys: &keys::Keys,
};
