//! The routines that are safe although `pg_proc.proleakproof` does not say so.
//!
//! PostgreSQL marks a routine leakproof only if it is so for every type and collation. These are
//! safe for the arguments that each group names. `cargo xtask sweep` tries them all on awkward values.

use crate::dialect::{Needs, SafeRoutines};
use crate::ir::Safety::{Leakproof, Total};

pub(super) static ROUTINES: SafeRoutines = SafeRoutines {
    listed: &[
        (Leakproof, Needs::Nothing, COMPARISONS),
        (Leakproof, Needs::Nothing, INDEXED_EXPRESSIONS),
        (Leakproof, Needs::Nothing, READ_NO_VALUE),
        (Leakproof, Needs::Comparable, ELEMENT_COMPARISONS),
        (Leakproof, Needs::Pattern, PATTERN_MATCHES),
        (Total, Needs::Nothing, TOTAL),
        (Total, Needs::Printable, PRINTING),
        (Total, Needs::PrintableAsJsonb, "jsonb_agg jsonb_build_array to_jsonb"),
    ],
    // These are compared by area or by length, which can overflow.
    mismarked: "circle lseg",
    unordered: "xid cid",
};

/// Comparisons, and the conversions that they need.
const COMPARISONS: &str = "
    numeric_eq numeric_ne numeric_lt numeric_le numeric_gt numeric_ge
    numeric(int2) numeric(int4) numeric(int8) float8(int2) float8(int4) float8(int8) float8(float4)
    float4(int2) float4(int4) float4(int8) text(bpchar) text(name)
    enum_eq enum_ne enum_lt enum_le enum_gt enum_ge
    citext_eq citext_ne citext_lt citext_le citext_gt citext_ge
    date_eq_timestamp date_ne_timestamp date_lt_timestamp date_le_timestamp date_gt_timestamp
    date_ge_timestamp timestamp_eq_date timestamp_ne_date timestamp_lt_date timestamp_le_date
    timestamp_gt_date timestamp_ge_date
    date_eq_timestamptz date_ne_timestamptz date_lt_timestamptz date_le_timestamptz
    date_gt_timestamptz date_ge_timestamptz timestamptz_eq_date timestamptz_ne_date
    timestamptz_lt_date timestamptz_le_date timestamptz_gt_date timestamptz_ge_date
    timestamp_eq_timestamptz timestamp_ne_timestamptz timestamp_lt_timestamptz
    timestamp_le_timestamptz timestamp_gt_timestamptz timestamp_ge_timestamptz
    timestamptz_eq_timestamp timestamptz_ne_timestamp timestamptz_lt_timestamp
    timestamptz_le_timestamp timestamptz_gt_timestamp timestamptz_ge_timestamp
    jsonb_eq jsonb_ne jsonb_contains jsonb_contained jsonb_exists jsonb_exists_all jsonb_exists_any
    network_sub network_subeq network_sup network_supeq network_overlap";

/// What indexes are often built on. No result is much longer than its input.
const INDEXED_EXPRESSIONS: &str = "lower(text) upper(text) jsonb_object_field
    jsonb_object_field_text jsonb_array_element jsonb_array_element_text jsonb_extract_path
    jsonb_extract_path_text array_length cardinality";

/// These take no argument, or only ask whether there is a value.
const READ_NO_VALUE: &str = "count bool_and bool_or every row_number rank() dense_rank()
    percent_rank() cume_dist() first_value last_value any_value num_nulls num_nonnulls now
    statement_timestamp transaction_timestamp clock_timestamp timeofday pi random() gen_random_uuid
    uuidv4() uuid_generate_v1 uuid_generate_v1mc uuid_generate_v4";

const ELEMENT_COMPARISONS: &str = "min max array_eq array_ne array_lt array_le array_gt array_ge
    arraycontains arraycontained arrayoverlap
    range_eq range_ne range_overlaps range_contains range_contained_by
    range_contains_elem elem_contained_by_range";

const PATTERN_MATCHES: &str = "textlike textnlike texticlike texticnlike bpcharlike bpcharnlike
    bpchariclike bpcharicnlike";

const TOTAL: &str = "textcat byteacat array_dims array_lower array_ndims array_upper
    bit_length(text) btrim ltrim rtrim char_length character_length length(text)
    length(bpchar) length(bytea) octet_length initcap isempty isfinite jsonb_pretty
    jsonb_strip_nulls jsonb_typeof left right lower(anyrange) upper(anyrange) lower_inc lower_inf
    upper_inc upper_inf reverse(text) strpos(text,text) position(text,text) to_hex string_agg
    ceil(float8) floor(float8) ceiling(float8)";

const PRINTING: &str = "anytextcat textanycat array_to_string concat concat_ws json_agg
    json_build_array row_to_json to_json";
