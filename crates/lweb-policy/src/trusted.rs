use std::collections::{BTreeMap, BTreeSet};

use crate::bindings::written;
use crate::parse::{Part, matches};
use crate::schema::{ColumnId, ForeignKey, Function, Schema, TableId, Trigger};
use crate::validate::Validated;
use crate::{Exception, PolicyError, Release, Route, leakproof, parse, validate};

/// A row of `lweb_trusted`.
#[derive(Clone, Debug, PartialEq)]
pub struct TrustedRow {
    /// What sort of thing is vouched for, such as `function` or `statement`.
    pub kind: String,
    /// What is vouched for.
    pub name: String,
    /// Why it is safe.
    pub reason: String,
}

impl TrustedRow {
    /// A fault in this entry.
    pub fn error(&self, message: String) -> PolicyError {
        let entry = format!("`lweb_trusted` entry for {} `{}`", self.kind, self.name);
        PolicyError { entry, message, place: None }
    }

    pub(crate) fn folded_kind(&self) -> String {
        self.kind.trim().to_ascii_lowercase()
    }
}

/// What `lweb_trusted` vouches for.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trusted {
    rows: Vec<TrustedRow>,
    /// Schema and name. SQLite's functions have no schema.
    functions: BTreeSet<(String, String)>,
    triggers: BTreeSet<(TableId, String)>,
    cascades: BTreeSet<(TableId, ColumnId)>,
    relabels: BTreeSet<(TableId, ColumnId)>,
    /// Schema and symbol.
    leakproof_operators: BTreeSet<(String, String)>,
    /// Schema and name.
    leakproof_functions: BTreeSet<(String, String)>,
    pub(crate) founders: BTreeMap<TableId, TrustedRow>,
    statements: Vec<Exception<String>>,
    releases: Vec<Exception<Release>>,
    routes: Vec<Route>,
}

type Parts = [Part];

impl Trusted {
    /// The entries as stored.
    pub fn rows(&self) -> &[TrustedRow] {
        &self.rows
    }

    /// Whether requests may call this PostgreSQL function.
    pub fn function(&self, function: &Function) -> bool {
        self.function_named(&function.schema, &function.name)
    }

    /// Whether requests may call the function of this name. On SQLite the schema is empty.
    pub fn function_named(&self, schema: &str, name: &str) -> bool {
        self.functions.contains(&key(schema, name))
    }

    /// Whether this operator never fails on a row's data, and so may run on hidden rows. On SQLite
    /// the schema is empty.
    pub fn leakproof_operator(&self, schema: &str, symbol: &str) -> bool {
        self.leakproof_operators.contains(&key(schema, symbol))
    }

    /// The same for a function. This does not say that requests may call it.
    pub fn leakproof_function(&self, schema: &str, name: &str) -> bool {
        self.leakproof_functions.contains(&key(schema, name))
    }

    /// Whether requests may call a function that the application registers with SQLite.
    pub fn registered_function(&self, name: &str) -> bool {
        self.function_named("", name)
    }

    /// Whether writes may fire this trigger.
    pub fn trigger(&self, table: TableId, trigger: &Trigger) -> bool {
        self.triggers.contains(&(table, trigger.name.clone()))
    }

    /// Whether this foreign key may change rows of `child` unchecked.
    pub fn cascade(&self, child: TableId, key: &ForeignKey) -> bool {
        key.columns.iter().any(|&column| self.cascades.contains(&(child, column)))
    }

    /// Whether a row's writers may change this dependency.
    pub fn relabel(&self, table: TableId, column: ColumnId) -> bool {
        self.relabels.contains(&(table, column))
    }

    /// Whether a key that the application chooses for a new row of this table is a new principal.
    pub fn founder(&self, table: TableId) -> bool {
        self.founders.contains_key(&table)
    }

    /// The SQL that runs unchecked. Only `lweb-sql` can tell whether it is one that may.
    pub fn statements(&self) -> &[Exception<String>] {
        &self.statements
    }

    /// The `release` entries.
    pub fn releases(&self) -> &[Exception<Release>] {
        &self.releases
    }

    /// Whether one of those has this table, or a column of it, as its source.
    pub fn releases_from(&self, table: TableId) -> bool {
        self.releases.iter().any(|own| own.what.source.table == table)
    }

    /// Each route that one of those two kinds of entry names.
    pub fn routes(&self) -> &[Route] {
        &self.routes
    }

    /// The position of each of those routes that a request is for.
    pub fn routes_of(&self, method: &str, path: &str) -> impl Iterator<Item = usize> {
        let all = self.routes.iter().enumerate();
        all.filter(move |(_, route)| route.matches(method, path)).map(|(position, _)| position)
    }

    pub(crate) fn new(
        schema: &Schema,
        policies: Option<&Validated>,
        rows: &[TrustedRow],
        errors: &mut Vec<PolicyError>,
    ) -> Self {
        let mut trusted = Self { rows: rows.to_vec(), ..Self::default() };
        for row in rows {
            if let Err(message) = trusted.add(schema, policies, row)
                && message != validate::IN_DOUBT
            {
                errors.push(row.error(message));
            }
        }
        trusted
    }

    fn add(
        &mut self,
        schema: &Schema,
        policies: Option<&Validated>,
        row: &TrustedRow,
    ) -> Result<(), String> {
        if row.reason.trim().is_empty() {
            return Err("give a reason".to_owned());
        }
        match row.folded_kind().as_str() {
            "statement" => {
                let statement = self.exception(row, |sql| Ok(sql.to_owned()))?;
                self.statements.push(statement);
            }
            "release" => {
                let release = self.exception(row, |text| Release::parse(schema, text))?;
                self.releases.push(release);
            }
            "founder" => {
                self.founders.insert(validate::named_table(schema, &row.name)?, row.clone());
            }
            _ => self.add_object(schema, policies, row)?,
        }
        Ok(())
    }

    fn exception<T>(
        &mut self,
        row: &TrustedRow,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Exception<T>, String> {
        let (route, rest) = Route::split(&row.name)?;
        let what = parse(rest)?;
        let route = route.map(|route| {
            self.routes.iter().position(|known| *known == route).unwrap_or_else(|| {
                self.routes.push(route);
                self.routes.len() - 1
            })
        });
        Ok(Exception { route, what, row: row.clone() })
    }

    /// Adds an entry for something in the schema.
    fn add_object(
        &mut self,
        schema: &Schema,
        policies: Option<&Validated>,
        row: &TrustedRow,
    ) -> Result<(), &'static str> {
        let parts = parse::dotted(&row.name).ok_or("a quote in the name is out of place")?;
        match row.folded_kind().as_str() {
            "function" => self.functions.extend(functions(schema, &parts)?),
            "trigger" => self.triggers.extend(triggers(schema, &parts)?),
            "leakproof" => {
                let leakproof::Named { operators, functions } = leakproof::named(schema, &parts)?;
                self.leakproof_operators.extend(operators);
                self.leakproof_functions.extend(functions);
            }
            "cascade" => {
                let (table, column) = column(schema, &parts)?;
                if !schema.table(table).foreign_keys.iter().any(|key| key.columns.contains(&column))
                {
                    return Err("the column is in no foreign key: name the child's, as \
                        `child_table.column`");
                }
                self.cascades.insert((table, column));
            }
            "relabel" => {
                let (table, column) = column(schema, &parts)?;
                if policies.is_some_and(|all| !all.is_dependency(table, column)) {
                    return Err("no label names this column, so changing it relabels nothing");
                }
                self.relabels.insert((table, column));
            }
            _ => {
                return Err(
                    "the kind is not `function`, `trigger`, `cascade`, `relabel`, `leakproof`, \
                     `founder`, `statement` or `release`",
                );
            }
        }
        Ok(())
    }
}

/// SQLite's functions have no schema, and their names have no letter case.
pub(crate) fn key(schema: &str, name: &str) -> (String, String) {
    let name = if schema.is_empty() { name.to_ascii_lowercase() } else { name.to_owned() };
    (schema.to_owned(), name)
}

fn functions(schema: &Schema, parts: &Parts) -> Result<Vec<(String, String)>, &'static str> {
    if let [(name, _)] = parts
        && !schema.dialect.has_search_path()
    {
        return Ok(vec![key("", name)]);
    }
    let bound = match parts {
        [name] => schema.bindings.functions.get(&written(name)),
        _ => None,
    };
    // The name could mean the functions of several schemas, so it vouches for none.
    if bound.is_some_and(BTreeSet::is_empty) {
        return Ok(Vec::new());
    }
    let is_meant = |function: &Function| match bound {
        Some(bound) => {
            bound.iter().any(|own| own.schema == function.schema && own.name == function.name)
        }
        None => schema.search_path.contains(&function.schema),
    };
    let named = schema.functions.iter().filter(|function| match parts {
        [name] => matches(schema, name, &function.name) && is_meant(function),
        [within, name] => {
            matches(schema, name, &function.name) && matches(schema, within, &function.schema)
        }
        _ => false,
    });
    let found: Vec<_> =
        named.map(|function| (function.schema.clone(), function.name.clone())).collect();
    if found.is_empty() {
        Err("the database has no such function, apart from built-in ones")
    } else {
        Ok(found)
    }
}

/// A bare name covers the triggers of that name on every table; `table.name` covers one.
fn triggers(schema: &Schema, parts: &Parts) -> Result<Vec<(TableId, String)>, &'static str> {
    let (name, table) = parts.split_last().ok_or("there is no such trigger")?;
    let only = if table.is_empty() { None } else { Some(validate::table(schema, table)?) };
    let tables = schema.all_tables().filter(|(id, _)| only.is_none_or(|only| only == *id));
    let all =
        tables.flat_map(|(id, table)| table.triggers.iter().map(move |t| (id, t.name.clone())));
    let found: Vec<_> = all.filter(|(_, trigger)| matches(schema, name, trigger)).collect();
    if found.is_empty() { Err("there is no such trigger") } else { Ok(found) }
}

fn column(schema: &Schema, parts: &Parts) -> Result<(TableId, ColumnId), &'static str> {
    let Some(((name, quoted), table @ [_, ..])) = parts.split_last() else {
        return Err("write the name as `table.column`");
    };
    let table = validate::table(schema, table)?;
    let column =
        parse::column(schema, table, name, *quoted).ok_or("the table has no such column")?;
    Ok((table, column))
}
