//! Lists the virtual tables that lweb models, and finds what each shows of other tables.

use lweb_policy::catalogue::FunctionName;
use lweb_policy::schema::{ColumnId, Named, Reads, Schema, Table, TableId, View};
use lweb_sql::ddl::{self, VirtualFacts};
use sqlx::{SqliteConnection, query_scalar};

use super::columns::named;
use super::table::ROWID;
use super::understood;

/// The modules that make a full-text index.
pub(super) const FULL_TEXT: [&str; 3] = ["fts3", "fts4", "fts5"];

/// The options of a full-text index that read nothing. FTS5 also takes the first letters of an
/// option for the whole, so anything that is not listed could be `content`.
const PLAIN_OPTIONS: [&str; 11] = [
    "columnsize",
    "contentless_delete",
    "contentless_unindexed",
    "detail",
    "locale",
    "matchinfo",
    "notindexed",
    "order",
    "prefix",
    "tokendata",
    "tokenize",
];

/// What a view can name apart from the application's tables and views.
struct Outside {
    /// The tables in which modules keep their data, and the modules, which can be read as tables.
    tables: Vec<String>,
    /// The functions that are not built in.
    functions: Vec<String>,
}

/// Fills in what each of these virtual tables, given by name and definition, copies.
pub(super) async fn add_sources(
    connection: &mut SqliteConnection,
    schema: &mut Schema,
    virtuals: &[(String, String)],
) -> sqlx::Result<()> {
    if virtuals.is_empty() {
        return Ok(());
    }
    let tables = query_scalar(
        "SELECT name FROM pragma_table_list WHERE schema = 'main' UNION SELECT name FROM \
        pragma_module_list WHERE name NOT IN ('json_each', 'json_tree', 'jsonb_each', 'jsonb_tree')",
    );
    let functions = query_scalar("SELECT name FROM pragma_function_list WHERE NOT builtin");
    let outside = Outside {
        tables: tables.fetch_all(&mut *connection).await?,
        functions: functions.fetch_all(&mut *connection).await?,
    };
    for (name, sql) in virtuals {
        let Some(Named::Table(id)) = schema.find(None, name) else { continue };
        let mut tracer =
            Tracer { schema, outside: &outside, reads: Reads::default(), views: Vec::new() };
        let facts = understood(name, ddl::virtual_table(sql))?;
        let unknown = tracer.module(id, &facts).err();
        let reads = tracer.reads;
        schema.tables[id.0].copies = reads;
        schema.tables[id.0].unknown_features.extend(unknown);
        add_storage(&mut schema.tables[id.0], &facts);
    }
    Ok(())
}

/// Notes which columns a module does not keep as an ordinary table would.
fn add_storage(table: &mut Table, facts: &VirtualFacts) {
    let is_tree = matches!(facts.module.as_str(), "rtree" | "rtree_i32");
    table.rowid_twin = match facts.module.as_str() {
        "fts3" | "fts4" => named(&table.columns, &["docid".to_owned()]).pop(),
        _ => is_tree.then_some(ColumnId(0)),
    };
    let is_converted = |&id: &ColumnId| {
        if table.rowid == Some(id) {
            // A write to its twin changes it too.
            return table.rowid_twin.is_some();
        }
        // An R-tree makes a number of anything, except in an auxiliary column.
        let is_auxiliary = facts.arguments.get(id.0).is_some_and(|own| own.value.starts_with('+'));
        table.column(id).hidden || (is_tree && !is_auxiliary)
    };
    table.converted = (0..table.columns.len()).map(ColumnId).filter(is_converted).collect();
}

/// Follows one virtual table to its sources. An error describes what cannot be followed.
struct Tracer<'a> {
    schema: &'a Schema,
    outside: &'a Outside,
    reads: Reads,
    /// The views that have been followed in full.
    views: Vec<&'a str>,
}

impl<'a> Tracer<'a> {
    fn module(&mut self, id: TableId, facts: &VirtualFacts) -> Result<(), String> {
        match (facts.module.as_str(), &facts.arguments[..]) {
            ("fts3" | "fts4" | "fts5", _) => self.full_text(id, facts),
            ("fts5vocab", [index, _]) | ("fts4aux", [index]) => self.source(&index.value, None),
            ("rtree" | "rtree_i32", _) => Ok(()),
            (module, _) => Err(format!("is a virtual table of the module `{module}`")),
        }
    }

    fn full_text(&mut self, id: TableId, facts: &VirtualFacts) -> Result<(), String> {
        let columns = self.schema.table(id).columns.iter().filter(|column| !column.hidden);
        let mut wanted: Vec<String> = columns.map(|column| column.name.clone()).collect();
        let mut key = "rowid";
        let mut contents = Vec::new();
        for argument in &facts.arguments {
            let value = &argument.value;
            match argument.option.as_deref() {
                Some("content") => contents.extend(Some(value).filter(|name| !name.is_empty())),
                Some("content_rowid") => key = value,
                Some("languageid") => wanted.push(value.clone()),
                Some("compress" | "uncompress") => self.call(value),
                Some(option) if !PLAIN_OPTIONS.contains(&option) => {
                    return Err(format!("is a full-text index with the option `{option}`"));
                }
                Some(_) | None => {}
            }
        }
        wanted.push(key.to_owned());
        contents.into_iter().try_for_each(|name| self.source(name, Some(&wanted)))
    }

    /// Notes that these columns of a table or view are read, or all of them.
    fn source(&mut self, name: &str, wanted: Option<&[String]>) -> Result<(), String> {
        match self.schema.find(None, name) {
            Some(Named::Table(id)) => {
                self.table(id, wanted);
                Ok(())
            }
            Some(Named::View(view)) => self.view(view, wanted),
            None => Err(format!("shows `{name}`, no table or view of the application")),
        }
    }

    fn table(&mut self, id: TableId, wanted: Option<&[String]>) {
        let table = self.schema.table(id);
        // A search of a virtual table, by any of its hidden columns, reads all the others.
        let columns: Vec<ColumnId> = match wanted.filter(|_| !table.is_virtual) {
            Some(names) => {
                let is_rowid =
                    |name: &String| ROWID.iter().any(|own| name.eq_ignore_ascii_case(own));
                let rowid = table.rowid.filter(|_| names.iter().any(is_rowid));
                named(&table.columns, names).into_iter().chain(rowid).collect()
            }
            None => table.all_columns().map(|(column, _)| column).collect(),
        };
        self.reads.add(id, columns);
    }

    /// A view is taken to read each table that it names, and each column of those that it names.
    fn view(&mut self, view: &'a View, wanted: Option<&[String]>) -> Result<(), String> {
        if self.views.contains(&view.name.as_str()) {
            return Ok(());
        }
        self.views.extend(wanted.is_none().then_some(view.name.as_str()));
        let is_wanted = |column: &str| wanted.is_none_or(|names| has(names, column));
        let mentions = ddl::mentions(&view.sql, &view.columns, is_wanted)
            .map_err(|_| format!("shows the view `{}`", view.name))?;
        for call in mentions.calls.iter().filter(|call| has(&self.outside.functions, call)) {
            self.call(call);
        }
        for word in &mentions.words {
            let is_catalogue = ["sqlite_", "pragma_"]
                .iter()
                .any(|start| word.to_ascii_lowercase().starts_with(start));
            match self.schema.find(None, word) {
                Some(Named::Table(id)) => {
                    self.table(id, (!mentions.reads_unnamed).then_some(&mentions.words))
                }
                // A view cannot read itself, so its own name here is a column's or an alias.
                Some(Named::View(inner)) if inner.name == view.name => {}
                Some(Named::View(inner)) => self.view(inner, None)?,
                None if is_catalogue || has(&self.outside.tables, word) => {
                    return Err(format!("shows `{word}` through the view `{}`", view.name));
                }
                None => {}
            }
        }
        Ok(())
    }

    fn call(&mut self, name: &str) {
        self.reads.calls.push(FunctionName { schema: String::new(), name: name.to_owned() });
    }
}

fn has(names: &[String], name: &str) -> bool {
    names.iter().any(|own| own.eq_ignore_ascii_case(name))
}
