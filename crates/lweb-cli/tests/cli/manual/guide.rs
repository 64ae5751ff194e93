//! Follows a page as its reader would: saves its files, runs its commands, and compares what they print.

use std::fs;
use std::process::Command;

use lweb_testkit::Scratch;

use super::{Block, blocks, page};
use crate::{migrate, outside};

/// A shell with only the commands that the pages use. Its `app.db` is the scratch database.
struct Shell {
    database: Scratch,
    url: Option<String>,
    commands: usize,
}

impl Shell {
    fn new() -> Self {
        Self { database: Scratch::sqlite().unwrap(), url: None, commands: 0 }
    }

    fn follow(&mut self, page: &str) {
        for Block { language, text } in blocks(page) {
            if language == "console" {
                for step in format!("\n{text}").split("\n$ ").skip(1) {
                    let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
                    let printed = self.run(command);
                    assert!(fits(shown, &printed), "`{command}` printed:\n{printed}");
                    self.commands += 1;
                }
            } else if let Some(name) = file_name(text) {
                fs::write(self.database.folder().join(name), text).unwrap();
            }
        }
    }

    fn run(&mut self, command: &str) -> String {
        let (words, folder) = (shlex::split(command).unwrap(), self.database.folder());
        match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["export", "DATABASE_URL=sqlite://app.db"] => {
                self.url = Some(self.database.url().to_owned())
            }
            ["sqlite3", "app.db", "<", file] => {
                outside(&self.database, &fs::read_to_string(folder.join(file)).unwrap())
            }
            ["mkdir", name] => fs::create_dir(folder.join(name)).unwrap(),
            ["cat", file] => return fs::read_to_string(folder.join(file)).unwrap(),
            ["lweb", ref arguments @ .., ">", file] => {
                fs::write(folder.join(file), self.lweb(arguments)).unwrap()
            }
            ["lweb", ref arguments @ ..] => return self.lweb(arguments),
            _ => unreachable!("this shell cannot run `{command}`"),
        }
        String::new()
    }

    fn lweb(&self, arguments: &[&str]) -> String {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lweb"));
        command.args(arguments).current_dir(self.database.folder());
        let output = command.env("DATABASE_URL", self.url.as_ref().unwrap()).output().unwrap();
        assert!(matches!(output.status.code(), Some(0 | 1)), "{arguments:?}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }
}

/// The name in a first line such as `-- schema.sql`.
fn file_name(text: &str) -> Option<&str> {
    let (mark, name) = text.lines().next()?.split_once(' ')?;
    (["--", "#"].contains(&mark) && !name.contains(' ')).then_some(name)
}

/// Whether `printed` is `shown`, where `…` stands for any text, and a page may break a line anywhere.
fn fits(shown: &str, printed: &str) -> bool {
    let [shown, printed] =
        [shown, printed].map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "));
    let parts: Vec<&str> = shown.split('…').map(str::trim).collect();
    let [first, ref middle @ .., last] = parts[..] else { return shown == printed };
    let rest = printed.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    rest.and_then(|rest| middle.iter().try_fold(rest, |rest, part| Some(rest.split_once(part)?.1)))
        .is_some()
}

#[test]
fn output_fits_only_with_every_part_that_is_shown_in_its_place() {
    for (shown, expected) in [
        ("a b\nc", true),
        ("a … c", true),
        ("… b …", true),
        ("a b", false),
        ("b …", false),
        ("… b", false),
        ("… c … a …", false),
    ] {
        assert_eq!(fits(shown, "a\nb c\n"), expected, "{shown}");
    }
}

#[test]
fn the_guides_commands_print_what_it_shows() {
    let (mut shell, guide) = (Shell::new(), page("docs/guide.md"));
    shell.follow(&guide);
    assert_eq!(shell.commands, guide.matches("\n$ ").count());
    assert!(shell.database.folder().join("policies/cards.toml").exists());
}

#[test]
fn the_readmes_policy_gives_its_denial_on_the_guides_tables() {
    let (mut shell, guide, readme) = (Shell::new(), page("docs/guide.md"), page("README.md"));
    let [schema, policy] =
        [&guide, &readme].map(|page| blocks(page).find(|own| own.language == "sql").unwrap().text);
    migrate(&shell.database, "V1__all.sql", &format!("{schema}{policy}"));
    shell.run("export DATABASE_URL=sqlite://app.db");
    shell.follow(&readme);
    assert_eq!(shell.commands, 1);
}
