//! SQLite, as sqlx bundles it.

mod functions;
mod keys;
mod paths;

use lweb_policy::schema;
use sqlparser::dialect::SQLiteDialect;
use sqlparser::tokenizer::Token;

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
        has_sql_json: false,
        has_row_versions: false,
        max_columns: 2000,
        has_session_statements: false,
        has_restricted_calls: false,
        has_function_aliases: false,
        has_column_aliases: false,
        join_needs_condition: false,
        has_open_ended_operators: false,
        is_takes_any_operand: true,
        keyword_functions: &[],
        reserved_words: RESERVED_WORDS,
        labels_may_be_reserved: false,
        foreign_symbols: &[Token::DoubleColon],
        foreign_phrases: &[
            ["EXCEPT", "DISTINCT"],
            ["FETCH", "FIRST"],
            ["FETCH", "NEXT"],
            ["INTERSECT", "DISTINCT"],
            ["LIMIT", "ALL"],
            ["UNION", "DISTINCT"],
        ],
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
        numbers_repeated_columns: true,
        range_names_are_unique: false,
        on_sees_whole_from: true,
        nested_join_is_subquery: true,
        cte_binds_where_used: true,
        sort_key_takes_first_match: true,
        set_order_matches_arms: true,
        limit_sees_columns: false,
        checks_unused_windows: false,
        excluded_offers_bare_names: false,
        unsupported_system_columns: &[],
        hidden_function_columns: &["json", "root"],
        functions_have_rowids: true,
    },
    evaluation: Evaluation {
        typing: Typing::Dynamic(functions::safety),
        gate: GateSite::Limit,
        returning_sees_new_rows: true,
        returning_is_slow: true,
        follows_newer_rows: false,
        joins_subqueries: false,
        may_have_orphans: true,
        scalar_subquery_can_fail: false,
        right_join_reorders_terms: true,
        propagates_constants: true,
        ends_join_at_empty_table: true,
        plans_by_parameters: true,
        planner_samples_rows: false,
        has_affinity: true,
        mask_loses_collation: true,
        triggers_change_rows: false,
    },
    functions: functions::FUNCTIONS,
    keys: &keys::Keys,
    paths: &paths::Paths,
};

const RESERVED_WORDS: &str = "
    add all alter and as autoincrement between case check collate commit constraint create default
    deferrable delete distinct drop else escape except exists foreign from group having in index
    insert intersect into is isnull join limit not nothing notnull null on or order primary
    references returning select set table then to transaction union unique update using values when
    where";
