//! PostgreSQL's functions that a request may call. Whether one can fail is a matter for `safe`.
//!
//! `nextval` and `set_config` are not here, since the resolver allows them only some arguments.

use crate::dialect::{Builtin, Functions};
use crate::ir::Effect;

pub(super) const FUNCTIONS: Functions = Functions {
    listed: &[
        (Builtin::CHOICE, "coalesce"),
        (Builtin::SCALAR, SCALAR),
        (Builtin::SCALAR, NEWER_JSON),
        (Builtin::AGGREGATE, NEWER_JSON_AGGREGATES),
        (Builtin::with(Effect::Varies), VARYING),
        (Builtin::with(Effect::Other), "pg_sleep pg_sleep_for"),
        (Builtin::with(Effect::Lock), LOCKING),
        (Builtin::with(Effect::Notify), "pg_notify"),
        (Builtin::AGGREGATE, AGGREGATES),
        (Builtin::ROWS, ROWS),
    ],
    scalar_with_several: &[],
    choose_row: &[],
    fail_when_stored: &[],
    columns,
    are_registered: false,
};

fn columns(name: &str) -> &'static [&'static str] {
    if name.contains("_each") {
        &["key", "value"]
    } else if name.contains("_array_elements") {
        &["value"]
    } else {
        &[]
    }
}

const SCALAR: &str = "
    abbrev abs acos acosd acosh age array_append array_cat array_dims array_fill array_length
    array_lower array_ndims array_position array_positions array_prepend array_remove
    array_replace array_reverse array_sort array_to_json array_to_string array_to_tsvector
    array_upper ascii asin asind asinh atan atan2 atan2d atand atanh bit_count bit_length bool
    broadcast btrim cardinality casefold cbrt ceil ceiling char_length character_length chr concat
    concat_ws convert_from convert_to cos cosd cosh cot cotd crc32 current_database current_date
    current_schema current_time current_timestamp current_user date date_add date_bin date_part
    date_subtract date_trunc daterange decode degrees div encode enum_first enum_last enum_range
    erf erfc exp factorial family float4 float8 floor format gcd get_bit get_byte greatest
    grouping hashint4 hashint8 hashtext hashtextextended host hostmask inet_merge inet_same_family
    initcap int2 int4 int4range int8 int8range isempty isfinite json_array_length json_build_array
    json_build_object json_extract_path json_extract_path_text json_object json_populate_record
    json_strip_nulls json_to_record json_to_tsvector json_typeof jsonb_array_length
    jsonb_build_array jsonb_build_object jsonb_concat jsonb_contains jsonb_exists jsonb_exists_all
    jsonb_exists_any jsonb_extract_path jsonb_extract_path_text jsonb_insert jsonb_object
    jsonb_path_exists jsonb_path_match jsonb_path_query_array jsonb_path_query_first
    jsonb_populate_record jsonb_pretty jsonb_set jsonb_set_lax jsonb_strip_nulls jsonb_to_record
    jsonb_to_tsvector jsonb_typeof justify_days justify_hours justify_interval lcm least left
    length ln localtime localtimestamp log log10 lower lower_inc lower_inf lpad ltrim make_date
    make_interval make_time make_timestamp make_timestamptz masklen md5 min_scale mod netmask
    network normalize now nullif num_nonnulls num_nulls numnode numrange octet_length parse_ident
    pg_is_in_recovery pg_size_bytes pg_size_pretty pg_typeof phraseto_tsquery pi plainto_tsquery
    point pow power querytree quote_ident quote_literal quote_nullable radians range_merge
    regexp_count regexp_instr regexp_like regexp_match regexp_replace regexp_split_to_array
    regexp_substr repeat replace reverse right round row_to_json rpad rtrim scale set_bit set_byte
    set_masklen setweight sha224 sha256 sha384 sha512 sign similar_to_escape sin sind sinh
    split_part sqrt starts_with statement_timestamp string_to_array strip strpos substr substring
    tan tand tanh text timezone to_ascii to_char to_date to_hex to_json to_jsonb to_number
    to_timestamp to_tsquery to_tsvector transaction_timestamp translate trim_array trim_scale
    trunc ts_delete ts_filter ts_headline ts_rank ts_rank_cd tsquery_phrase tsrange tstzrange
    tsvector_to_array unaccent unistr upper upper_inc upper_inf uuid_extract_timestamp
    uuid_extract_version version websearch_to_tsquery width_bucket";

/// From version 16 or 17.
const NEWER_JSON: &str =
    "json json_array json_exists json_query json_scalar json_serialize json_value";

const NEWER_JSON_AGGREGATES: &str = "
    json_agg_strict json_arrayagg json_object_agg_strict json_object_agg_unique
    json_object_agg_unique_strict json_objectagg jsonb_agg_strict jsonb_object_agg_strict
    jsonb_object_agg_unique jsonb_object_agg_unique_strict";

const VARYING: &str = "
    array_sample array_shuffle clock_timestamp gen_random_bytes gen_random_uuid gen_salt
    pg_current_xact_id pgp_pub_encrypt pgp_sym_encrypt random random_normal timeofday
    uuid_generate_v1 uuid_generate_v1mc uuid_generate_v4 uuidv4 uuidv7";

const LOCKING: &str = "
    pg_advisory_lock pg_advisory_lock_shared pg_advisory_unlock pg_advisory_unlock_all
    pg_advisory_unlock_shared pg_advisory_xact_lock pg_advisory_xact_lock_shared
    pg_try_advisory_lock pg_try_advisory_lock_shared pg_try_advisory_xact_lock
    pg_try_advisory_xact_lock_shared";

const AGGREGATES: &str = "
    any_value array_agg avg bit_and bit_or bit_xor bool_and bool_or corr count covar_pop
    covar_samp cume_dist dense_rank every first_value json_agg json_object_agg jsonb_agg
    jsonb_object_agg lag last_value lead max min mode nth_value ntile percent_rank percentile_cont
    percentile_disc range_agg range_intersect_agg rank regr_avgx regr_avgy regr_count
    regr_intercept regr_r2 regr_slope regr_sxx regr_sxy regr_syy row_number stddev stddev_pop
    stddev_samp string_agg sum var_pop var_samp variance";

const ROWS: &str = "
    generate_series generate_subscripts json_array_elements json_array_elements_text json_each
    json_each_text json_object_keys json_populate_recordset json_to_recordset jsonb_array_elements
    jsonb_array_elements_text jsonb_each jsonb_each_text jsonb_object_keys jsonb_path_query
    jsonb_populate_recordset jsonb_to_recordset regexp_matches regexp_split_to_table
    string_to_table unnest";
