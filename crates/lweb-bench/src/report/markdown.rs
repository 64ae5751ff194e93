use std::fmt::{Error, Result, Write};

use super::{Results, costs};
use crate::links;
use crate::site::{Cell, Effort, Side};
use crate::ways::{self, CONCURRENCY, Comparison, WAYS};

/// How `ways` times an operation.
const TURNS: &str = "Each way calls `query(…).fetch_all(…)`. Each sitting has new pools, and takes the \
    operations in a new order, since what a connection has run before can change its speed. After a warm-up the ways \
    take turns. Each timed round follows an untimed one of the same way, since a way runs faster after one that used \
    the same tables or connections.";

pub const DATABASES: [(&str, &str); 2] = [("postgres", "PostgreSQL"), ("sqlite", "SQLite")];

/// The callers of the part `links`: how many teams each is in, the same in words, and its chart.
pub const CALLERS: [(i64, &str, &str); 2] =
    [(1, "one team", "links.svg"), (2, "two teams", "links-two-teams.svg")];

/// From the LWeb paper's table of latency: vanilla and LWeb in milliseconds, the size in kilobytes,
/// and the overhead in percent.
const PAPER: [(&str, [f64; 4]); 7] = [
    ("GET /announcements", [4.646, 5.529, 18.639, 19.01]),
    ("GET /profile", [2.116, 2.167, 7.595, 2.41]),
    ("GET /buildsubmissions", [6.364, 7.441, 14.434, 16.92]),
    ("GET /buildsubmission", [28.633, 30.570, 9.231, 6.76]),
    ("GET /breaksubmissions", [41.758, 49.218, 60.044, 17.86]),
    ("GET /breaksubmission", [4.070, 4.923, 6.116, 20.96]),
    ("POST /announcement/update", [9.810, 11.395, 0.706, 16.16]),
];

pub fn page(results: &Results) -> std::result::Result<String, Error> {
    let mut out = String::from("# Benchmark results\n\n");
    if results.quick {
        out += "**This was a quick run. It checks that the benchmarks work, and its figures mean nothing.**\n\n";
    }
    writeln!(out, "`cargo xtask bench` wrote this page, on {}.\n", results.machine())?;
    for (part, machine) in &results.measured_on {
        writeln!(out, "The part `{}` was measured on {machine}.\n", part.name())?;
    }
    out += &summaries(results)?;
    if !results.site.is_empty() {
        method(results.quick, &mut out)?;
    }
    for (database, name) in DATABASES.into_iter().filter(|(own, _)| !results.cells(own).is_empty())
    {
        writeln!(out, "\n## The site on {name}\n\n![The overhead of each cell]({database}.svg)")?;
        beside_the_paper(&results.cells(database), &mut out)?;
        cells(&results.cells(database), &mut out)?;
    }
    if !results.variants.is_empty() {
        costs::variants(results, &mut out)?;
    }
    if !results.instructions.is_empty() {
        costs::instructions(results, &mut out)?;
    }
    if !results.bulk.is_empty() {
        costs::bulk(results, &mut out)?;
    }
    if !results.tenants.is_empty() {
        tenants(results, &mut out)?;
    }
    if !results.links.is_empty() {
        links(results, &mut out)?;
    }
    if !results.micro.is_empty() {
        micro(results, &mut out)?;
    }
    for (title, figures) in [("Limits", &results.limits), ("Partitions", &results.partitions)] {
        if !figures.is_empty() {
            writeln!(out, "\n## {title}")?;
            head(&["What", "Measured"], &mut out)?;
            for own in figures {
                writeln!(out, "| {} | {:.1} {} |", own.what, own.value, own.unit)?;
            }
        }
    }
    Ok(out)
}

pub fn summaries(results: &Results) -> std::result::Result<String, Error> {
    let mut out = String::new();
    for (database, name) in DATABASES {
        let Some(own) = results.summary(database) else { continue };
        writeln!(
            out,
            "- **{name}: {} as a geometric mean, and {:+.1}% at worst** ({}). Vanilla against itself: {}, and \
            {:+.1}% at worst.",
            own.mean_overhead,
            own.worst_overhead_pct,
            own.worst_cell,
            own.mean_noise,
            own.worst_noise_pct
        )?;
        if database == "postgres" {
            let (mean, worst) =
                (verdict(own.mean_overhead_pct <= 2.0), verdict(own.worst_overhead_pct <= 5.0));
            writeln!(out, "  The target of 2% is {mean}, and that of 5% is {worst}.")?;
        }
    }
    Ok(out)
}

fn method(quick: bool, out: &mut String) -> Result {
    let (Effort { sittings, rounds, round, warm_up, .. }, sqlite) =
        (Effort::of(quick, true), Effort::of(quick, false));
    writeln!(
        out,
        "\n## Method\n\n\
        The lweb build and two vanilla processes serve one seeded database, with sqlx's default pool and \
        the demo's extras off. The load, the servers and PostgreSQL share the machine, over loopback, and \
        nothing waits for the disk. Each request is a logged-in user's, on a connection that is kept open. Its \
        status and every byte of its page are checked. Both builds send the same SQL, and lweb adds its query for \
        grants to the four pages about submissions.\n\n\
        The servers are started afresh for each of {sittings} sittings ({} on SQLite). In a sitting, each cell \
        warms each server up with {warm_up} requests. Then they take turns, for {rounds} rounds ({} on SQLite) of \
        about {round:?} and equally many requests. No sample is dropped.\n\n\
        Overhead is the extra time: mean latency at concurrency 1, and the inverse of throughput at 16 and 32. \
        It is the geometric mean of the sittings' ratios, with a 95% Student interval in brackets. Noise is the \
        same for the second vanilla process. CPU and memory are the server's, without PostgreSQL's.",
        sqlite.sittings, sqlite.rounds
    )
}

fn beside_the_paper(cells: &[&Cell], out: &mut String) -> Result {
    writeln!(
        out,
        "\nLatency at concurrency 1, beside the paper's, which is of Haskell on other hardware. The paper's integrity \
        is lweb's strict mode, and these figures are of the default mode:"
    )?;
    head(
        &[
            "Handler",
            "kB",
            "Vanilla ms",
            "lweb ms",
            "Overhead",
            "Paper's kB",
            "Paper's ms",
            "Paper's overhead",
        ],
        out,
    )?;
    for (cell, (handler, [vanilla, lweb, size, overhead])) in
        cells.iter().filter(|own| own.concurrency == 1).zip(PAPER)
    {
        writeln!(
            out,
            "| {handler} | {:.1} | {:.3} | {:.3} | {} | {size:.1} | {vanilla:.1} to {lweb:.1} | +{overhead:.1}% |",
            cell.response_bytes as f64 / 1000.0,
            cell.vanilla.mean_ms,
            cell.lweb.mean_ms,
            cell.overhead
        )?;
    }
    Ok(())
}

fn cells(cells: &[&Cell], out: &mut String) -> Result {
    writeln!(out, "\nEvery cell. A pair is vanilla / lweb, and latencies are in milliseconds.")?;
    head(
        &[
            "Handler", "At", "Overhead", "Noise", "Mean", "SD", "p50", "p99", "Max", "Req/s",
            "CPU µs", "Peak MB",
        ],
        out,
    )?;
    for cell in cells {
        write!(
            out,
            "| {} | {} | {} | {:+.1}% |",
            cell.handler, cell.concurrency, cell.overhead, cell.noise.pct
        )?;
        let figures = |own: &Side| {
            let [mean, sd, p50, p99, max] =
                [own.mean_ms, own.sd_ms, own.p50_ms, own.p99_ms, own.max_ms]
                    .map(|ms| format!("{ms:.2}"));
            let [rate, cpu, memory] = [
                Some(own.requests_per_second),
                own.server_cpu_us_per_request,
                own.server_peak_memory_mb,
            ]
            .map(|figure| figure.map_or("?".to_owned(), |figure| format!("{figure:.0}")));
            [mean, sd, p50, p99, max, rate, cpu, memory]
        };
        for (vanilla, lweb) in figures(&cell.vanilla).iter().zip(figures(&cell.lweb)) {
            write!(out, " {vanilla} / {lweb} |")?;
        }
        writeln!(out)?;
    }
    Ok(())
}

fn tenants(results: &Results, out: &mut String) -> Result {
    writeln!(
        out,
        "\n## Tenants\n\n![Operations a second](tenants.svg)\n\n\
        Operations a second on PostgreSQL, {CONCURRENCY} at a time, with no HTTP. {TURNS}\n\n\
        A tenant has 100 rows, of which `list` gives 50. Row-level security (RLS) has the same index, and evaluates the caller \
        once. It is told the caller in three ways: by `BEGIN; SET LOCAL` in one trip, then the statement and COMMIT; \
        by a setting of the session, then the statement; and in one string with the statement, which then cannot be \
        prepared or take parameters. The targets are within 10% of the hand-written, and 1.5 times the fastest RLS."
    )?;
    head(
        &[
            &["Rows", "Operation"],
            &WAYS[..],
            &["lweb over hand-written", "lweb / RLS, transaction", "lweb / fastest RLS"],
        ]
        .concat(),
        out,
    )?;
    for own in &results.tenants {
        let rates = rates(own);
        let (near, ahead) = (verdict(own.overhead.pct <= 10.0), verdict(own.times_rls >= 1.5));
        writeln!(
            out,
            "| {} | {} | {rates} | {}, {near} | {:.2} | {:.2}, {ahead} |",
            own.rows, own.operation, own.overhead, own.times_rls_transaction, own.times_rls
        )?;
    }
    Ok(())
}

fn links(results: &Results, out: &mut String) -> Result {
    let ways::Effort { sittings, rounds } = links::effort(results.quick);
    let rows = results.links.first().map_or(0, |own| own.comparison.rows);
    writeln!(
        out,
        "\n## Links\n\n\
        A board belongs to a team. A card has the label of its board, through one link, and a comment has that of its \
        card, through two. The table that is measured has {rows} rows, of {} teams. `get` and `update` find a row by \
        its key, and `list` gives all of the caller's rows, {} for each team, with no WHERE of its own.\n\n\
        The figures are operations a second on PostgreSQL, {CONCURRENCY} at a time, with no HTTP, in {sittings} \
        sittings of {rounds} rounds. {TURNS} A percentage is \
        lweb's extra time, as the geometric mean of the sittings' ratios, with a 95% Student interval. The targets \
        are within 10% of the hand-written join, and less time than the fastest row-level security (RLS).\n\n\
        The join has one parameter for each team. RLS has a copy of the tables and indexes, since lweb refuses a table \
        whose RLS reads hidden rows. The server has {} of `shared_buffers`, so that neither copy evicts the other. RLS \
        is told the caller by `BEGIN; SET LOCAL`, by a setting of the session, or in \
        one string with the statement. Its rule has two forms: `EXISTS` looks up each row's parent, and `ARRAY` lists \
        the caller's parents once. A list gets `ARRAY`, since `EXISTS` would read the whole table. A get and an update \
        each get the form that was faster in a trial, although an application would have to choose one for all.\n\n\
        Beforehand, every way must give the same rows, and none for another team's key. `EXPLAIN ANALYZE` of the \
        statements that the join, lweb and RLS have prepared must show no sequential scan, and no scan of many more \
        rows than the caller has. `results.json` has lweb's SQL and its scans.",
        rows / ways::ROWS_A_TENANT,
        ways::ROWS_A_TENANT,
        links::CACHE
    )?;
    for (teams, caller, chart) in CALLERS {
        writeln!(out, "\n### A caller in {caller}\n\n![Operations a second]({chart})")?;
        let last = ["RLS rule", "lweb over hand-written", "lweb over fastest RLS"];
        head(&[&["Links", "Operation"], &WAYS[..], &last].concat(), out)?;
        for case in results.links.iter().filter(|own| own.teams == teams) {
            let own = &case.comparison;
            let over_rls = own.over_rls.map(|over| format!("{over}, {}", verdict(over.pct < 0.0)));
            writeln!(
                out,
                "| {} | {} | {} | `{}` | {}, {} | {} |",
                case.links,
                own.operation,
                rates(own),
                case.rls_rule,
                own.overhead,
                verdict(own.overhead.pct <= 10.0),
                over_rls.unwrap_or_default()
            )?;
        }
    }
    Ok(())
}

/// A cell for each of the [`WAYS`].
fn rates(comparison: &Comparison) -> String {
    comparison.per_second.each_ref().map(|(_, rate)| format!("{rate:.0}")).join(" | ")
}

fn micro(results: &Results, out: &mut String) -> Result {
    writeln!(
        out,
        "\n## lweb's own work\n\nCriterion's means, with warm caches. A statement runs the executor's own steps on \
        rows that were fetched beforehand, from finding its plan to raising the label."
    )?;
    head(&["Benchmark", "ns", "Target"], out)?;
    for own in &results.micro {
        let target = own
            .target_nanoseconds
            .map(|most| format!("{most}, {}", verdict(own.nanoseconds < most)));
        writeln!(
            out,
            "| {} | {:.0} | {} |",
            own.name,
            own.nanoseconds,
            target.unwrap_or_default()
        )?;
    }
    Ok(())
}

pub fn head(names: &[&str], out: &mut String) -> Result {
    writeln!(out, "\n| {} |\n|{}", names.join(" | "), "---|".repeat(names.len()))
}

pub fn verdict(is_met: bool) -> &'static str {
    if is_met { "met" } else { "missed" }
}
