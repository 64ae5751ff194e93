//! The values that the sweep gives each type.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};

use crate::check::engine::Engine;
use crate::sql::Bind;
use crate::world::{Cell, Type};

/// The one type of SQLite, whose columns hold anything.
pub const DYNAMIC: &str = "BLOB";

const SEPARATOR: &str = " ¦ ";

/// The types that get arrays too.
const ELEMENTS: &str = "integer ¦ bigint ¦ real ¦ double precision ¦ numeric ¦ text ¦ \"char\" ¦ json \
    ¦ jsonb ¦ mood ¦ document ¦ aclitem ¦ ltree ¦ lquery";

const SQLITE: &str = r#"2 ¦ '{"a":1}' ¦ '$.a' ¦ 0 ¦ -1 ¦ 9223372036854775807 ¦ -9223372036854775808
    ¦ 0.5 ¦ 1e999 ¦ -1e999 ¦ '' ¦ 'a\' ¦ '%' ¦ '{' ¦ '$[' ¦ '\uD800\' ¦ '9999-12-31 23:59:59'
    ¦ '+9999999 years' ¦ X'' ¦ X'FF00' ¦ CAST(X'C300FF' AS TEXT) ¦ hex(zeroblob(25001)) ¦ NULL"#;

/// One value, in each way that a statement can give it.
#[derive(Clone, Debug)]
pub struct Sample {
    /// As a constant that states its type.
    pub typed: String,
    /// As a constant that leaves its type to the context.
    pub bare: String,
    /// As a parameter, if the driver can send it.
    pub bind: Option<Bind>,
}

/// The values of each type, of which the first is harmless. A type that no statement can make a
/// value of has none.
pub type Samples = BTreeMap<String, Vec<Sample>>;

pub fn sqlite() -> Samples {
    let sample = |sql: &str| {
        let text = sql.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\''));
        let bind = match text {
            Some(text) => Some(Bind::Value(Type::Text, Some(text.to_owned()))),
            None => sql.parse::<i64>().ok().map(|_| Bind::Value(Type::Integer, Some(sql.into()))),
        };
        Sample { typed: format!("({sql})"), bare: sql.to_owned(), bind }
    };
    [(DYNAMIC.to_owned(), SQLITE.split('¦').map(str::trim).map(sample).collect())].into()
}

/// The values in `samples.txt`, for the types that this server has.
pub async fn postgres(engine: &impl Engine) -> Result<Samples> {
    let mut samples = Samples::new();
    for (name, written) in listed() {
        let Some(kind) = PostgresType::find(engine, name).await? else { continue };
        let mut texts = Vec::new();
        for value in written {
            texts.extend(kind.text(engine, value).await?);
        }
        samples.insert(name.to_owned(), kind.samples(engine, &texts).await?);
        if ELEMENTS.split(SEPARATOR).any(|element| element == name) {
            let name = format!("{name}[]");
            let array = PostgresType::find(engine, &name).await?.context("no array type")?;
            samples.insert(name.clone(), array.samples(engine, &arrays(&texts)).await?);
        }
    }
    Ok(samples)
}

/// Each type of `samples.txt`, with its values as they are written there.
fn listed() -> Vec<(&'static str, Vec<&'static str>)> {
    let mut types: Vec<(&str, Vec<&str>)> = Vec::new();
    let mut first_of_line = 0;
    let lines = include_str!("samples.txt").lines();
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let items = line.trim_start().split(SEPARATOR);
        if line.starts_with(' ') {
            types[first_of_line..].iter_mut().for_each(|(_, values)| values.extend(items.clone()));
        } else {
            first_of_line = types.len();
            types.extend(items.map(|name| (name, Vec::new())));
        }
    }
    types
}

/// Arrays of these elements: plain, empty, with NULLs, of two dimensions, and with odd bounds.
fn arrays(elements: &[String]) -> Vec<String> {
    let quoted = |text: &String| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    let all: Vec<String> = elements.iter().map(quoted).collect();
    let (Some(first), Some(last)) = (all.first(), all.last()) else { return Vec::new() };
    vec![
        format!("{{{first},{first}}}"),
        "{}".to_owned(),
        format!("{{{last}}}"),
        format!("{{{first},NULL}}"),
        format!("{{{}}}", all.join(",")),
        format!("{{{{{first},{last}}},{{{last},NULL}}}}"),
        format!("[2147483646:2147483646]={{{first}}}"),
        format!("[-2147483648:-2147483648]={{{first}}}"),
    ]
}

struct PostgresType<'a> {
    name: &'a str,
    oid: u32,
    is_number: bool,
    /// The function that gives a value's binary form, in which sqlx sends parameters.
    send: Cell,
}

impl<'a> PostgresType<'a> {
    async fn find(engine: &impl Engine, name: &'a str) -> Result<Option<Self>> {
        let sql = format!(
            "SELECT t.oid, t.typcategory = 'N' AND t.typname !~ '^reg|money|oid', \
            CASE WHEN coalesce(e.typsend, t.typsend) <> 0 THEN t.typsend END \
            FROM pg_type t LEFT JOIN pg_type e ON e.oid = t.typelem WHERE t.oid = to_regtype({})",
            quote(name)
        );
        let rows = engine.script(sql).await?;
        let Some([Some(oid), Some(is_number), send]) = rows.first().map(Vec::as_slice) else {
            return Ok(None);
        };
        Ok(Some(Self { name, oid: oid.parse()?, is_number: is_number == "1", send: send.clone() }))
    }

    /// The text that `written` stands for, unless it is one that this server need not accept.
    async fn text(&self, engine: &impl Engine, written: &str) -> Result<Option<String>> {
        let value = written.strip_prefix('?').unwrap_or(written);
        let text = match value.strip_prefix('=') {
            Some(expression) => engine.value(format!("SELECT {expression}")).await?,
            None => value.to_owned(),
        };
        let check = format!("SELECT CAST({} AS {}) IS NULL", quote(&text), self.name);
        let is_accepted = engine.script(check).await.is_ok();
        ensure!(is_accepted || value != written, "`{written}` is no value of {}", self.name);
        Ok(is_accepted.then_some(text))
    }

    async fn samples(&self, engine: &impl Engine, texts: &[String]) -> Result<Vec<Sample>> {
        let mut samples = Vec::new();
        for text in texts {
            let typed = format!("CAST({} AS {})", quote(text), self.name);
            let is_digits = text.chars().all(|own| own.is_ascii_digit() || "-.".contains(own));
            let bare = if self.is_number && is_digits { format!("({text})") } else { quote(text) };
            let bind = match &self.send {
                Some(send) => {
                    let hex =
                        engine.value(format!("SELECT encode({send}({typed}), 'hex')")).await?;
                    Some(Bind::Binary { oid: self.oid, bytes: bytes(&hex)? })
                }
                None => None,
            };
            samples.push(Sample { typed, bare, bind });
        }
        if !samples.is_empty() {
            let typed = format!("CAST(NULL AS {})", self.name);
            samples.push(Sample { typed, bare: "NULL".to_owned(), bind: None });
        }
        Ok(samples)
    }
}

fn quote(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

fn bytes(hex: &str) -> Result<Vec<u8>> {
    let byte = |pair| Ok(u8::from_str_radix(std::str::from_utf8(pair)?, 16)?);
    hex.as_bytes().chunks(2).map(byte).collect()
}
