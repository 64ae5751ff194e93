//! The sections of the page for the parts `variants`, `instructions` and `bulk`.

use std::fmt::{Result, Write};

use super::Results;
use super::markdown::{head, verdict};
use crate::bulk::RUNS;
use crate::site::instructions::{COUNTED, Count, REQUESTS};
use crate::site::variant::{OTHERS, POSTGRES, SQLITE, WITHOUT_GRANTS};

/// How many of a page's functions are shown. `results.json` has more.
const SHOWN: usize = 6;

pub fn variants(results: &Results, out: &mut String) -> Result {
    writeln!(
        out,
        "\n## The site, run in other ways\n\nEach is measured as the site on SQLite is, and `results.json` has its cells."
    )?;
    head(&["Database", "Way", "Overhead", "At worst", "Noise"], out)?;
    let mut all: Vec<_> = [POSTGRES, SQLITE].into_iter().chain(OTHERS).collect();
    all.sort_by_key(|own| !own.is_postgres);
    for variant in all {
        let Some(own) = results.summary(variant.name) else { continue };
        writeln!(
            out,
            "| {} | {} | {} | {:+.1}%, {} | {} |",
            variant.database(),
            variant.about,
            own.mean_overhead,
            own.worst_overhead_pct,
            own.worst_cell,
            own.mean_noise
        )?;
    }
    Ok(())
}

pub fn instructions(results: &Results, out: &mut String) -> Result {
    writeln!(
        out,
        "\n## Instructions\n\nCallgrind's count of the server's instructions for one request, as the mean of {REQUESTS}, \
        with one tokio worker. It includes SQLite's, but not the kernel's, PostgreSQL's or those of the pool's poll. \
        The target is at most 4% more than vanilla.\n\n\
        Callgrind counts each byte of a long copy as an instruction. Vanilla sqlx copies 8 kB for each statement, and \
        lweb does not, which lowers lweb's count far more than its time. So the last column leaves `memcpy` out of both."
    )?;
    let of =
        |name: &'static str| results.instructions.iter().filter(move |own| own.variant == name);
    for variant in COUNTED.iter().filter(|own| of(own.name).next().is_some()) {
        writeln!(out, "\n{}. {}:", variant.database(), variant.about)?;
        head(&["Handler", "Vanilla", "More with lweb", "Overhead", "Without `memcpy`"], out)?;
        for Count { handler, vanilla, lweb, copying, .. } in of(variant.name) {
            let over = |base: i64, own: i64| 100.0 * (own - base) as f64 / base as f64;
            let (all, rest) =
                (over(*vanilla, *lweb), over(vanilla - copying[0], lweb - copying[1]));
            let (more, verdict) = (lweb - vanilla, verdict(all <= 4.0));
            writeln!(
                out,
                "| {handler} | {vanilla} | {more} | {all:+.1}%, {verdict} | {rest:+.1}% |"
            )?;
        }
    }
    if of(WITHOUT_GRANTS.name).next().is_some() {
        writeln!(
            out,
            "\nThe functions that add most on PostgreSQL with no query for grants, without what they call. Some stand \
            in for functions of sqlx that vanilla runs, so they can add up to more than the whole:"
        )?;
        head(&["Handler", "More instructions"], out)?;
    }
    for Count { handler, more_by_function, .. } in of(WITHOUT_GRANTS.name) {
        let shown = more_by_function.iter().take(SHOWN);
        let shown: Vec<String> = shown.map(|(name, more)| format!("`{name}` {more}")).collect();
        writeln!(out, "| {handler} | {} |", shown.join(", "))?;
    }
    Ok(())
}

pub fn bulk(results: &Results, out: &mut String) -> Result {
    writeln!(
        out,
        "\n## Bulk statements\n\nAn INSERT of rows with three bound values each, and a SELECT of those rows by a list \
        of their keys, under an `@row` policy. For a caller in two tenants, lweb also looks up whose the listed rows \
        are. Each is the geometric mean of {RUNS} runs within a transaction, in turns \
        with plain sqlx. A cold run has a number of rows that is new, so it includes the planning. The target is 1.5 \
        times plain sqlx, or +50%."
    )?;
    let columns =
        ["Database", "Statement", "Tenants", "Rows", "Run", "Plain ms", "lweb ms", "Overhead"];
    head(&columns, out)?;
    for own in &results.bulk {
        writeln!(
            out,
            "| {} | {} | {} | {} | {} | {:.2} | {:.2} | {}, {} |",
            own.database,
            own.statement,
            own.tenants,
            own.size,
            if own.is_cold { "cold" } else { "warm" },
            own.plain_ms,
            own.lweb_ms,
            own.overhead,
            verdict(own.overhead.pct <= 50.0)
        )?;
    }
    Ok(())
}
