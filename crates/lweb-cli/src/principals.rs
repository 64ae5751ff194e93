//! Who a command acts as: `--as` and `--strict`.

use lweb::{Integrity, ParsePrincipalError, Principal};

#[derive(clap::Args)]
pub struct Acting {
    /// The caller's principals, such as user:1,admin [default: a visitor]
    #[arg(long = "as", value_name = "P,P", value_parser = parse)]
    principals: Option<Principals>,
    /// Use strict integrity: reading also weakens the authority to write
    #[arg(long)]
    pub strict: bool,
}

impl Acting {
    pub fn principals(&self) -> Vec<Principal> {
        self.principals.clone().unwrap_or_default().0
    }
}

#[derive(Clone, Debug, Default)]
pub struct Principals(pub Vec<Principal>);

/// Runs `work` as one request.
pub async fn act_as<F: Future>(principals: Vec<Principal>, strict: bool, work: F) -> F::Output {
    let integrity = if strict { Integrity::Strict } else { Integrity::Vouched };
    let reason = "whoever has the database URL can act as anybody";
    lweb::tcb::act_as_with(principals, integrity, reason, work).await
}

/// Reads `admin,user:42`. A key that holds a comma goes in double quotes: `team:"a,b"`.
pub fn parse(list: &str) -> Result<Principals, ParsePrincipalError> {
    let (mut principals, mut rest) = (Vec::new(), list.trim_start());
    while !rest.is_empty() {
        let (item, after) = quoted(rest).unwrap_or_else(|| {
            let (item, after) = rest.split_once(',').unwrap_or((rest, ""));
            // A space at the end of a key is a part of it.
            (if item.contains(':') { item } else { item.trim_end() }.to_owned(), after)
        });
        principals.push(item.parse()?);
        rest = after.trim_start();
    }
    Ok(Principals(principals))
}

/// The first item, unquoted, and what follows it, if its key is in quotes.
fn quoted(list: &str) -> Option<(String, &str)> {
    let (name, mut rest) = list.split_once(":\"").filter(|(name, _)| !name.contains([',', ':']))?;
    let mut item = format!("{name}:");
    loop {
        let (part, after) = rest.split_once('"')?;
        item.push_str(part);
        match after.strip_prefix('"') {
            Some(more) => (item, rest) = (item + "\"", more),
            None => {
                return Some((
                    item,
                    if after.is_empty() { after } else { after.strip_prefix(',')? },
                ));
            }
        }
    }
}
