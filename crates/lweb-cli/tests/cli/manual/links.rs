//! Every link between the pages leads to a file, and to a heading in it.

use std::fs;

use super::{page, root};

/// The text outside fenced blocks.
fn prose(page: &str) -> String {
    page.split("```").step_by(2).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let kept = heading
        .trim_start_matches('#')
        .trim()
        .chars()
        .filter(|own| own.is_alphanumeric() || " -_".contains(*own));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn no_link_is_broken() {
    let docs = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let others = ["README.md", "CONTRIBUTING.md", "examples/tracker/README.md"]
        .map(|name| root().join(name));
    let (mut links, mut broken) = (0, Vec::new());
    for path in docs.chain(others).filter(|path| path.extension().is_some_and(|own| own == "md")) {
        for rest in
            prose(&page(&path)).split("](").skip(1).filter(|rest| !rest.starts_with("https:"))
        {
            let link = rest.split(')').next().unwrap();
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_heading = || {
                prose(&page(&target))
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            if !(target.exists() && (heading.is_empty() || has_heading())) {
                broken.push(format!("{}: {link}", path.display()));
            }
            links += 1;
        }
    }
    assert!(links > 100 && broken.is_empty(), "{broken:#?}");
}
