//! PostgreSQL, from version 15.

mod functions;
mod keys;
mod paths;
mod safe;

use lweb_policy::schema;
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::tokenizer::Token;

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
        has_sql_json: true,
        has_row_versions: true,
        max_columns: 1664,
        has_session_statements: true,
        has_restricted_calls: true,
        has_function_aliases: true,
        has_column_aliases: true,
        join_needs_condition: true,
        has_open_ended_operators: true,
        is_takes_any_operand: false,
        keyword_functions: &[
            "coalesce",
            "current_time",
            "current_timestamp",
            "greatest",
            "grouping",
            "json",
            "json_array",
            "json_arrayagg",
            "json_exists",
            "json_objectagg",
            "json_query",
            "json_scalar",
            "json_serialize",
            "json_value",
            "least",
            "localtime",
            "localtimestamp",
            "nullif",
        ],
        reserved_words: RESERVED_WORDS,
        labels_may_be_reserved: true,
        foreign_symbols: &[Token::DoubleEq],
        foreign_phrases: &[],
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
        numbers_repeated_columns: false,
        range_names_are_unique: true,
        on_sees_whole_from: false,
        nested_join_is_subquery: false,
        cte_binds_where_used: false,
        sort_key_takes_first_match: false,
        set_order_matches_arms: false,
        limit_sees_columns: true,
        checks_unused_windows: true,
        excluded_offers_bare_names: true,
        unsupported_system_columns: &["cmax", "cmin", "tableoid", "xmax", "xmin"],
        hidden_function_columns: &[],
        functions_have_rowids: false,
    },
    evaluation: Evaluation {
        typing: Typing::Static(&safe::ROUTINES),
        gate: GateSite::Where,
        returning_sees_new_rows: false,
        returning_is_slow: false,
        follows_newer_rows: true,
        joins_subqueries: true,
        may_have_orphans: false,
        scalar_subquery_can_fail: true,
        right_join_reorders_terms: false,
        propagates_constants: false,
        ends_join_at_empty_table: false,
        plans_by_parameters: false,
        planner_samples_rows: true,
        has_affinity: false,
        mask_loses_collation: false,
        triggers_change_rows: true,
    },
    functions: functions::FUNCTIONS,
    keys: &keys::Keys,
    paths: &paths::Paths,
};

const RESERVED_WORDS: &str = "
    all analyse analyze and any array as asc asymmetric authorization binary both case cast check
    collate collation column concurrently constraint create cross current_catalog current_date
    current_role current_schema current_time current_timestamp current_user default deferrable desc
    distinct do else end except false fetch for foreign freeze from full grant group having ilike
    in initially inner intersect into is isnull join lateral leading left like limit localtime
    localtimestamp natural not notnull null offset on only or order outer overlaps placing primary
    references returning right select session_user similar some symmetric system_user table
    tablesample then to trailing true union unique user using variadic verbose when where window
    with";
