//! Counts the instructions of each request with Callgrind, which a busy machine does not disturb.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use lweb_testkit::Server;
use serde::{Deserialize, Serialize};

use super::cell::Load;
use super::server::Site;
use super::variant::{POSTGRES, SQLITE, STRICT, Variant, WITH_PLUS, WITHOUT_GRANTS};
use super::{Builds, prepare};
use crate::{Options, Progress};

pub const COUNTED: [Variant; 5] = [POSTGRES, WITHOUT_GRANTS, STRICT, SQLITE, WITH_PLUS];
/// How many requests are counted, after as many to warm up.
pub const REQUESTS: usize = 60;
/// How many functions are kept for each page.
const FUNCTIONS: usize = 12;

/// One request's instructions, in the server alone.
#[derive(Serialize, Deserialize)]
pub struct Count {
    pub variant: String,
    pub handler: String,
    pub vanilla: i64,
    pub lweb: i64,
    /// How many of vanilla's, and of lweb's, are in `memcpy`.
    pub copying: [i64; 2],
    /// The functions that run most more in the lweb build, without what they call.
    pub more_by_function: Vec<(String, i64)>,
}

/// The instructions that each function ran.
type Profile = BTreeMap<String, i64>;

pub fn is_installed() -> bool {
    Command::new("valgrind").arg("--version").output().is_ok()
}

pub async fn run(options: &Options, server: &Server) -> Result<Vec<Count>> {
    let (variants, requests) =
        if options.quick { (&[SQLITE][..], 1) } else { (&COUNTED[..], REQUESTS) };
    let (progress, mut all) = (Progress::new("instructions", variants.len())?, Vec::new());
    for variant in variants {
        let builds = Builds::of(options, variant)?;
        let (database, mut loads) = prepare(&builds, server).await?;
        loads.retain(|load| load.concurrency == 1);
        let kept = options.profiles.as_ref().map(|folder| folder.join(variant.name));
        let folder = kept.unwrap_or_else(|| database.folder().to_owned());
        let profile = async |build, name| {
            profiles((build, database.url()), (&loads, requests), folder.join(name)).await
        };
        let vanilla = profile(builds.vanilla(), "vanilla").await?;
        let lweb = profile(builds.lweb(), "lweb").await?;
        for ((load, vanilla), lweb) in loads.iter().zip(vanilla).zip(lweb) {
            all.push(compare(variant, load, (vanilla, lweb), requests as i64));
        }
        progress.step();
    }
    Ok(all)
}

/// A profile of each load. Callgrind's files go to `folder`.
async fn profiles(
    (build, url): (Command, &str),
    (loads, requests): (&[Load], usize),
    folder: PathBuf,
) -> Result<Vec<Profile>> {
    fs::create_dir_all(&folder)?;
    let mut valgrind = Command::new("valgrind");
    valgrind.args(["--tool=callgrind", "--quiet", "--separate-recs=1", "--compress-strings=no"]);
    // The pool polls by the clock, and would do so far more often for each request than at full speed.
    valgrind.args(["--toggle-collect=lweb::db::watch::Watch<DB>::start*", "--collect-atstart=yes"]);
    valgrind.arg(format!("--callgrind-out-file={}", folder.join("callgrind.out").display()));
    // A second worker would spend a varying time looking for work.
    valgrind.arg(build.get_program()).args(build.get_args()).env("TOKIO_WORKER_THREADS", "1");
    let mut site = Site::start(valgrind, url, 1).await?;
    let mut all = Vec::new();
    for (number, load) in (1..).zip(loads) {
        load.round(&mut site, requests).await?;
        tell(&site, "zero")?;
        load.round(&mut site, requests).await?;
        tell(&site, "dump")?;
        all.push(read(&folder.join(format!("callgrind.out.{number}")))?);
    }
    Ok(all)
}

fn tell(site: &Site, command: &str) -> Result<()> {
    let output = Command::new("vgdb").arg(format!("--pid={}", site.id())).arg(command).output()?;
    ensure!(output.status.success(), "vgdb: {}", String::from_utf8_lossy(&output.stderr));
    Ok(())
}

fn read(path: &Path) -> Result<Profile> {
    let text = fs::read(path).with_context(|| format!("Callgrind left no {}", path.display()))?;
    Ok(parse(&String::from_utf8_lossy(&text)))
}

/// A line of cost is a position and a count. The one after `calls=` is the callee's.
fn parse(text: &str) -> Profile {
    let (mut profile, mut function, mut lines) = (Profile::new(), "", text.lines());
    while let Some(line) = lines.next() {
        if let Some(name) = line.strip_prefix("fn=") {
            function = name;
        } else if line.starts_with("calls=") {
            lines.next();
        } else if line.starts_with(|first: char| first.is_ascii_digit() || "+-*".contains(first)) {
            let count = line.split(' ').nth(1).and_then(|count| count.parse::<i64>().ok());
            *profile.entry(function.to_owned()).or_default() += count.unwrap_or_default();
        }
    }
    profile
}

fn compare(variant: &Variant, load: &Load, sides: (Profile, Profile), requests: i64) -> Count {
    let total = |profile: &Profile| profile.values().sum::<i64>() / requests;
    let (vanilla, lweb) = (total(&sides.0), total(&sides.1));
    let copying = [&sides.0, &sides.1].map(|profile| {
        let copies =
            profile.iter().filter(|(name, _)| name.contains("memcpy") || name.contains("memmove"));
        copies.map(|(_, count)| count).sum::<i64>() / requests
    });
    // The site's own functions are in a module that is named after its build.
    let shared =
        |name: String| name.replace("contest::ifc::", "").replace("contest::vanilla::", "");
    let mut more = Profile::new();
    for (sign, profile) in [(-1, sides.0), (1, sides.1)] {
        for (name, count) in profile {
            *more.entry(shared(name)).or_default() += sign * count;
        }
    }
    let mut more: Vec<(String, i64)> =
        more.into_iter().map(|(name, count)| (name, count / requests)).collect();
    more.sort_by_key(|(_, count)| -count);
    more.truncate(FUNCTIONS);
    let (variant, handler) = (variant.name.to_owned(), load.handler());
    Count { variant, handler, vanilla, lweb, copying, more_by_function: more }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_function_counts_its_own_instructions_and_not_those_of_its_calls() {
        let text = "events: Ir\nfn=outer\n3 10\ncfn=inner\ncalls=1 7\n* 500\n+1 5\nfn=inner\n7 500\ntotals: 515\n";
        let profile = Vec::from_iter(super::parse(text));
        assert_eq!(profile, [("inner".to_owned(), 500), ("outer".to_owned(), 15)]);
    }
}
