//! The built-in functions that a request may call, and what each can do.
//!
//! None of them reads a table, a file or the state that another request left on the connection.
//! When in doubt a function is listed as one that can fail, which is always sound.

use lweb_policy::schema::Dialect;

use crate::ir::Role;

#[derive(Clone, Copy)]
pub(crate) struct Traits {
    pub role: Role,
    pub fails: bool,
    pub volatile: bool,
}

const fn traits(role: Role, fails: bool, volatile: bool) -> Traits {
    Traits { role, fails, volatile }
}

const TOTAL: Traits = traits(Role::Plain, false, false);
const PARTIAL: Traits = traits(Role::Plain, true, false);
const LAZY: Traits = traits(Role::Lazy, false, false);
const RANDOM: Traits = traits(Role::Plain, false, true);
/// Also what is assumed of a function that `lweb_trusted` vouches for.
pub(crate) const EFFECTFUL: Traits = traits(Role::Plain, true, true);
const TOTAL_AGGREGATE: Traits = traits(Role::Aggregate, false, false);
const PARTIAL_AGGREGATE: Traits = traits(Role::Aggregate, true, false);
const ROWS: Traits = traits(Role::Rows, true, false);
const NOTIFY: Traits = traits(Role::Notify, true, true);

const SHARED: &[(Traits, &str)] = &[
    (LAZY, "coalesce"),
    (
        TOTAL,
        "concat concat_ws current_date current_time current_timestamp length lower ltrim nullif
        octet_length replace rtrim upper",
    ),
    (RANDOM, "random"),
    (
        TOTAL_AGGREGATE,
        "count cume_dist dense_rank first_value last_value max min percent_rank rank row_number
        string_agg",
    ),
    (PARTIAL_AGGREGATE, "lag lead nth_value ntile sum"),
];

const POSTGRES: &[(Traits, &str)] = &[
    (TOTAL, "array_dims array_length array_lower array_ndims array_to_string array_upper bit_length
        btrim cardinality char_length character_length greatest grouping initcap isempty isfinite
        jsonb_build_array jsonb_exists jsonb_exists_all jsonb_exists_any jsonb_extract_path
        jsonb_extract_path_text jsonb_pretty jsonb_strip_nulls jsonb_typeof json_build_array least
        left localtime localtimestamp lower_inc lower_inf md5 now num_nonnulls num_nulls pi
        quote_ident quote_literal quote_nullable reverse right row_to_json sha224 sha256 sha384
        sha512 starts_with statement_timestamp strpos to_hex to_json transaction_timestamp translate
        upper_inc upper_inf"),
    (RANDOM, "clock_timestamp gen_random_uuid timeofday uuid_generate_v1 uuid_generate_v1mc
        uuid_generate_v4 uuidv4"),
    (EFFECTFUL, "array_sample array_shuffle gen_random_bytes gen_salt nextval pg_advisory_lock
        pg_advisory_lock_shared pg_advisory_unlock pg_advisory_unlock_all pg_advisory_unlock_shared
        pg_advisory_xact_lock pg_advisory_xact_lock_shared pg_sleep pg_sleep_for pg_try_advisory_lock
        pg_try_advisory_lock_shared pg_try_advisory_xact_lock pg_try_advisory_xact_lock_shared
        pgp_pub_encrypt pgp_sym_encrypt random_normal uuidv7"),
    (NOTIFY, "pg_notify"),
    (PARTIAL, "abbrev abs acos acosd acosh age array_append array_cat array_fill array_position
        array_positions array_prepend array_remove array_replace array_reverse array_sort
        array_to_json array_to_tsvector ascii asin asind asinh atan atan2 atan2d atand atanh
        bit_count bool broadcast casefold cbrt ceil ceiling chr convert_from convert_to cos cosd cosh
        cot cotd crc32 current_database current_schema current_user date date_add date_bin date_part date_subtract
        date_trunc daterange decode degrees div encode enum_first enum_last enum_range erf erfc exp factorial family float4 float8
        floor format gcd get_bit get_byte hashint4 hashint8 hashtext hashtextextended host hostmask
        inet_merge inet_same_family int2 int4 int4range int8 int8range json_array_length
        json_build_object json_extract_path json_extract_path_text json_object json_populate_record
        json_strip_nulls json_to_record json_to_tsvector json_typeof jsonb_array_length
        jsonb_build_object jsonb_concat jsonb_contains jsonb_insert jsonb_object jsonb_path_exists
        jsonb_path_match jsonb_path_query_array jsonb_path_query_first jsonb_populate_record
        jsonb_set jsonb_set_lax jsonb_to_record jsonb_to_tsvector justify_days justify_hours
        justify_interval lcm ln log log10 lpad make_date make_interval make_time make_timestamp
        make_timestamptz masklen min_scale mod netmask network normalize numnode numrange parse_ident
        pg_is_in_recovery pg_size_bytes pg_size_pretty pg_typeof phraseto_tsquery plainto_tsquery point pow
        power querytree radians range_merge regexp_count regexp_instr regexp_like regexp_match
        regexp_replace regexp_split_to_array regexp_substr repeat round rpad scale set_bit set_byte
        set_masklen setweight sign similar_to_escape sin sind sinh split_part sqrt string_to_array strip substr
        substring tan tand tanh text timezone to_ascii to_char to_date to_jsonb to_number
        to_timestamp to_tsquery to_tsvector trim_array trim_scale trunc ts_delete ts_filter
        ts_headline ts_rank ts_rank_cd tsquery_phrase tsrange tstzrange tsvector_to_array unaccent
        unistr uuid_extract_timestamp uuid_extract_version version websearch_to_tsquery width_bucket"),
    (TOTAL_AGGREGATE, "any_value bool_and bool_or every json_agg"),
    (PARTIAL_AGGREGATE, "array_agg avg bit_and bit_or bit_xor corr covar_pop covar_samp
        json_object_agg jsonb_agg jsonb_object_agg mode percentile_cont percentile_disc range_agg
        range_intersect_agg regr_avgx regr_avgy regr_count regr_intercept regr_r2 regr_slope
        regr_sxx regr_sxy regr_syy stddev stddev_pop stddev_samp var_pop var_samp variance"),
    (ROWS, "generate_series generate_subscripts json_array_elements json_array_elements_text
        json_each json_each_text json_object_keys json_populate_recordset json_to_recordset
        jsonb_array_elements jsonb_array_elements_text jsonb_each jsonb_each_text jsonb_object_keys
        jsonb_path_query jsonb_populate_recordset jsonb_to_recordset regexp_matches
        regexp_split_to_table string_to_table unnest"),
];

const SQLITE: &[(Traits, &str)] = &[
    (LAZY, "if ifnull iif"),
    (
        TOTAL,
        "acos acosh asin asinh atan atan2 atanh ceil ceiling char cos cosh date datetime degrees exp
        floor hex instr julianday likelihood likely ln log log10 log2 mod pi pow power quote radians
        round sign sin sinh soundex sqlite_version sqrt strftime substr substring tan tanh time
        timediff trim trunc typeof unhex unicode unixepoch unlikely",
    ),
    (EFFECTFUL, "randomblob"),
    (
        PARTIAL,
        "abs bm25 format glob highlight json json_array json_array_length json_error_position
        json_extract json_insert json_object json_patch json_pretty json_quote json_remove
        json_replace json_set json_type json_valid jsonb jsonb_array jsonb_extract jsonb_insert
        jsonb_object jsonb_patch jsonb_remove jsonb_replace jsonb_set like printf snippet unistr
        zeroblob",
    ),
    (TOTAL_AGGREGATE, "avg group_concat total"),
    (PARTIAL_AGGREGATE, "json_group_array json_group_object jsonb_group_array jsonb_group_object"),
    (ROWS, "json_each json_tree jsonb_each jsonb_tree"),
];

/// What the built-in `name` does when called with this many arguments.
pub(crate) fn function(dialect: Dialect, name: &str, arguments: usize) -> Option<Traits> {
    let own = match dialect {
        Dialect::Sqlite if matches!(name, "min" | "max") && arguments > 1 => return Some(TOTAL),
        // With an encoding, it fails on bytes that are not in it.
        Dialect::Postgres if name == "length" && arguments > 1 => return Some(PARTIAL),
        Dialect::Postgres => POSTGRES,
        Dialect::Sqlite => SQLITE,
    };
    let listed =
        |(_, names): &&(Traits, &str)| names.split_whitespace().any(|listed| listed == name);
    SHARED.iter().chain(own).find(listed).map(|(traits, _)| *traits)
}

/// The columns that a built-in gives in FROM. Empty for one that is named after the call.
pub(crate) fn columns(dialect: Dialect, name: &str) -> &'static [&'static str] {
    match dialect {
        Dialect::Sqlite => &["key", "value", "type", "atom", "id", "parent", "fullkey", "path"],
        Dialect::Postgres if name.contains("_each") => &["key", "value"],
        Dialect::Postgres if name.contains("_array_elements") => &["value"],
        Dialect::Postgres => &[],
    }
}
