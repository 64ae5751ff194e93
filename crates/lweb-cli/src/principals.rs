//! Who a command acts as: `--as`, `--strict` and `--route`.

use lweb::__private::{Method, Uri};
use lweb::{Formula, Integrity, ParsePrincipalError, Principal};
use lweb_policy::Snapshot;

#[derive(clap::Args)]
pub struct Acting {
    /// The caller's principals, such as user:1,admin [default: a visitor]
    #[arg(long = "as", value_name = "P,P", value_parser = parse)]
    principals: Option<Principals>,
    /// Use strict integrity: reading also weakens the authority to write
    #[arg(long)]
    pub strict: bool,
    /// The request's method and path, such as 'POST /login', for the entries that name a route
    #[arg(long, value_name = "METHOD PATH", value_parser = route)]
    route: Option<(Method, Uri)>,
}

impl Acting {
    pub fn new(principals: Principals, strict: bool, route: Option<(Method, Uri)>) -> Self {
        Self { principals: Some(principals), strict, route }
    }

    /// The positions of the entries' routes that the request matches.
    pub fn routes(&self, snapshot: &Snapshot) -> Vec<usize> {
        let trusted = snapshot.trusted();
        let route = self.route.iter();
        route.flat_map(|(method, uri)| trusted.routes_of(method.as_str(), uri.path())).collect()
    }

    /// Runs `work` as one request. Whoever has the database URL can act as anybody.
    pub async fn run<F: Future>(&self, work: F) -> F::Output {
        let integrity = if self.strict { Integrity::Strict } else { Integrity::Vouched };
        let principals = Formula::all_of(self.principals.clone().unwrap_or_default().0);
        lweb::__private::request(principals, integrity, self.route.clone(), work).await
    }
}

#[derive(Clone, Debug, Default)]
pub struct Principals(pub Vec<Principal>);

/// Reads `POST /login`.
pub fn route(text: &str) -> Result<(Method, Uri), String> {
    let parts = match text.split_whitespace().collect::<Vec<_>>()[..] {
        [method, path] if path.starts_with('/') => {
            method.to_ascii_uppercase().parse().ok().zip(path.parse().ok())
        }
        _ => None,
    };
    parts.ok_or_else(|| {
        format!("`{text}` is not a route: write a method and a path, as in `POST /login`")
    })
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
