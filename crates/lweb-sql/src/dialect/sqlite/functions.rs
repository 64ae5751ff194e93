//! SQLite's functions that a request may call, and those that are known to be safe.

use crate::dialect::functions::lists;
use crate::dialect::{Builtin, Functions};
use crate::ir::{Effect, Safety};

pub(super) const FUNCTIONS: Functions = Functions {
    listed: &[
        (Builtin::CHOICE, "coalesce if ifnull iif"),
        (Builtin::SCALAR, LEAKPROOF),
        (Builtin::SCALAR, TOTAL),
        (Builtin::SCALAR, FALLIBLE),
        (Builtin::with(Effect::Varies), "random"),
        (Builtin::with(Effect::Other), "randomblob"),
        (Builtin::AGGREGATE, LEAKPROOF_AGGREGATES),
        (Builtin::AGGREGATE, TOTAL_AGGREGATES),
        (Builtin::AGGREGATE, FALLIBLE_AGGREGATES),
        (Builtin::ROWS, "json_each json_tree jsonb_each jsonb_tree"),
    ],
    scalar_with_several: &["min", "max"],
    choose_row: &["min", "max"],
    fail_when_stored: &[
        "date",
        "datetime",
        "julianday",
        "strftime",
        "time",
        "timediff",
        "unixepoch",
    ],
    columns: |_| &["key", "value", "type", "atom", "id", "parent", "fullkey", "path"],
    are_registered: true,
};

/// Each gives NULL for what it cannot use, and a result that is short or no longer than its input.
const LEAKPROOF: &str = "acos acosh asin asinh atan atan2 atanh ceil ceiling char cos cosh
    current_date current_time current_timestamp date datetime degrees exp floor instr julianday
    length likelihood likely ln log log10 log2 lower ltrim mod nullif octet_length pi pow power
    radians round rtrim sign sin sinh soundex sqlite_version sqrt substr substring tan tanh time
    timediff trim trunc typeof unhex unicode unixepoch unlikely upper";
const TOTAL: &str = "concat concat_ws strftime";
/// `hex`, `quote` and `replace` are here because a few nested calls pass the longest string.
const FALLIBLE: &str = "abs bm25 format glob hex highlight json json_array json_array_length
    json_error_position json_extract json_insert json_object json_patch json_pretty json_quote
    json_remove json_replace json_set json_type json_valid jsonb jsonb_array jsonb_extract
    jsonb_insert jsonb_object jsonb_patch jsonb_remove jsonb_replace jsonb_set like printf quote
    replace snippet unistr zeroblob";
const LEAKPROOF_AGGREGATES: &str = "avg count cume_dist dense_rank first_value last_value max min
    percent_rank rank row_number total";
const TOTAL_AGGREGATES: &str = "group_concat string_agg";
const FALLIBLE_AGGREGATES: &str = "json_group_array json_group_object jsonb_group_array
    jsonb_group_object lag lead nth_value ntile sum";

/// How safe a built-in function is, whatever it is given.
pub(super) fn safety(name: &str) -> Safety {
    let is_in = |groups: &[&str]| groups.iter().any(|names| lists(names, name));
    if is_in(&[LEAKPROOF, LEAKPROOF_AGGREGATES, "coalesce if ifnull iif random"]) {
        Safety::Leakproof
    } else if is_in(&[TOTAL, TOTAL_AGGREGATES]) {
        Safety::Total
    } else {
        Safety::Fallible
    }
}
