//! Gives SQLite a long list once, where lweb's checks have repeated it.
//!
//! A repeat can only name its placeholders, and names take quadratic time to bind.
//!
//! ```text
//! SELECT (SELECT … FROM (VALUES (?1), (?2), …)) FROM cards WHERE id IN (?1, ?2, …)
//! WITH lweb_list AS MATERIALIZED (VALUES (?1), (?2), …)
//! SELECT (SELECT … FROM (SELECT column1 FROM lweb_list)) FROM cards WHERE id IN (SELECT +column1 FROM lweb_list)
//! ```

use std::ops::{Range, RangeInclusive};

use super::FEWEST_PARAMETERS;
use super::placeholders::{self, Placeholder, gap};
use crate::dialect::Dialect;

/// One way in which lweb prints a list of placeholders, and the same for the shared list.
struct Form {
    open: &'static str,
    joint: &'static str,
    close: &'static str,
    shared: &'static str,
}

/// The `+` leaves an item with no affinity, as it has in a list.
const FORMS: [Form; 2] = [
    Form { open: " IN (", joint: ", ", close: ")", shared: " IN (SELECT +column1 FROM lweb_list)" },
    Form {
        open: "(VALUES (",
        joint: "), (",
        close: "))",
        shared: "(SELECT column1 FROM lweb_list)",
    },
];

/// A whole list, whose placeholders count upwards.
struct List {
    text: Range<usize>,
    numbers: RangeInclusive<usize>,
    form: &'static Form,
}

/// `sql`, which lweb has printed, with its longest list in a CTE. It is `None` unless that repeats.
pub(super) fn share(sql: &str, dialect: &Dialect) -> Option<String> {
    // SQLite moves the WITH of a compound query with `ORDER BY … COLLATE` into a subquery. The
    // checks in its LIMIT could then not see the list.
    let is_compound = [" UNION ", " INTERSECT ", " EXCEPT "].iter().any(|word| sql.contains(word));
    if is_compound && sql.contains(" COLLATE ") {
        return None;
    }
    let (all, _) = placeholders::find(sql, dialect);
    let mut lists: Vec<List> = FORMS.iter().flat_map(|form| lists(sql, &all, form)).collect();
    let numbers = lists.iter().max_by_key(|own| own.numbers.end() - own.numbers.start())?;
    let numbers = numbers.numbers.clone();
    lists.retain(|own| own.numbers == numbers);
    lists.sort_unstable_by_key(|own| own.text.start);
    if lists.len() < 2 {
        return None;
    }

    let with = ["WITH RECURSIVE ", "WITH "].into_iter().find(|with| sql.starts_with(with));
    let mut out = with.unwrap_or("WITH ").to_owned();
    // Nothing reads this one. It has the placeholders come in order, so that they can be bare.
    if *numbers.start() > 1 {
        out.extend(["lweb_before AS ", &values(1..=numbers.start() - 1), ", "]);
    }
    out.extend(["lweb_list AS MATERIALIZED ", &values(numbers), with.map_or(" ", |_| ", ")]);
    let mut copied = with.map_or(0, str::len);
    for List { text, form, .. } in lists {
        out.extend([sql.get(copied..text.start)?, form.shared]);
        copied = text.end;
    }
    Some(out + &sql[copied..])
}

/// The long lists of one form.
fn lists(sql: &str, all: &[Placeholder], form: &'static Form) -> Vec<List> {
    let goes_on =
        |at: &usize| all[at + 1].number == all[*at].number + 1 && gap(sql, all, *at) == form.joint;
    let (mut found, mut start) = (Vec::new(), 0);
    while start < all.len() {
        let end = start + (start..all.len() - 1).take_while(goes_on).count();
        let (first, last) = (all[start], all[end]);
        if end - start + 1 >= FEWEST_PARAMETERS
            && sql[..first.start].ends_with(form.open)
            && sql[last.end..].starts_with(form.close)
        {
            let text = first.start - form.open.len()..last.end + form.close.len();
            found.push(List { text, numbers: first.number..=last.number, form });
        }
        start = end + 1;
    }
    found
}

fn values(numbers: RangeInclusive<usize>) -> String {
    let mut out = "(VALUES ".to_owned();
    for number in numbers.clone() {
        let open = if number == *numbers.start() { "(?" } else { ", (?" };
        out.extend([open, itoa::Buffer::new().format(number), ")"]);
    }
    out + ")"
}
