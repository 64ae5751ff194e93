//! A world and its rows, as SQL.

use super::{B, COLUMNS, Cell, DUE, Data, ForeignKey, ID, Layout, MEMBERS, Row, Rule, Special};
use super::{TABLES, Table, Type, World};

/// Every SQLite world has this public full-text table.
const WORDS: &str = "CREATE VIRTUAL TABLE words USING fts5 (word);
INSERT INTO words VALUES ('1'), ('x 2');
INSERT INTO lweb_policy VALUES ('words', '@table', 'anyone', 'anyone');\n";
const PASS: &str = "CREATE OR REPLACE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS
$$ BEGIN RETURN coalesce(NEW, OLD); END $$;\n";

/// Makes a collation that ignores case and leading zeros. It fails on a server without ICU.
pub const LOOSE: &str = "CREATE COLLATION IF NOT EXISTS loose
(provider = icu, locale = 'und-u-kn-true-ks-level2', deterministic = false)";

impl World {
    /// Replaces the tables, views and policies of another world.
    pub fn sql(&self) -> String {
        let cascade = self.dialect(" CASCADE", "");
        let drop = |number| {
            format!("DROP VIEW IF EXISTS v{number}; DROP TABLE IF EXISTS t{number}{cascade};\n")
        };
        let dropped: String = (0..TABLES).rev().map(drop).collect();
        let postgres = format!(
            "DROP SCHEMA IF EXISTS other CASCADE; CREATE SCHEMA other;\n{PASS}\
            DO $$ BEGIN {LOOSE}; EXCEPTION WHEN feature_not_supported THEN\n\
            CREATE COLLATION IF NOT EXISTS loose FROM \"C\"; END $$;\n"
        );
        let tables = self.tables.iter().enumerate();
        let tables: String = tables
            .map(|(number, table)| self.create(number, table) + &self.entries(number, table))
            .collect();
        // PostgreSQL takes a foreign key only once its parent exists.
        let add = |key: &ForeignKey| {
            format!("ALTER TABLE {} ADD {};\n", self.tables[key.child].name, key.sql(&self.tables))
        };
        let keys: String = self.keys.iter().map(add).collect();
        let zone = if self.clock < 3 { "Asia/Tokyo" } else { "America/Lima" };
        let (first, last) = self.dialect(
            // Without statistics, PostgreSQL would compile a statement with many paths for seconds.
            (format!("SET TIME ZONE '{zone}'; SET jit = off;"), keys.as_str()),
            ("PRAGMA foreign_keys = OFF;".to_owned(), "PRAGMA foreign_keys = ON;\n"),
        );
        format!(
            "{first}\n\
            DELETE FROM lweb_policy; DELETE FROM lweb_trusted; DROP TABLE IF EXISTS words;\n\
            {dropped}{}{tables}{last}",
            self.dialect(postgres.as_str(), WORDS)
        )
    }

    /// The outputs of a query that gives a table's cells.
    pub fn cells(&self) -> String {
        let cell = |column| match column {
            _ if column >= self.width() => "NULL",
            DUE => self.dialect("CAST(EXTRACT(EPOCH FROM d) AS BIGINT)", "unixepoch(d, 'auto')"),
            MEMBERS => "CAST(m AS TEXT)",
            _ => COLUMNS[column],
        };
        (0..COLUMNS.len()).map(cell).collect::<Vec<_>>().join(", ")
    }

    /// The statements that add these rows.
    pub fn inserts(&self, data: &Data) -> String {
        let both = |(table, rows): (&Table, &Vec<Row>)| {
            let (child, own): (Vec<&Row>, _) =
                rows.iter().partition(|row| table.layout.is_in_child(row));
            self.insert(table, &table.name, &own) + &self.insert(table, &table.part(), &child)
        };
        self.tables.iter().zip(&data.0).map(both).collect()
    }

    fn insert(&self, table: &Table, target: &str, rows: &[&Row]) -> String {
        if rows.is_empty() {
            return String::new();
        }
        let columns = || (0..self.width()).filter(|&own| !table.is_generated(own));
        let row = |row: &&Row| {
            let cells = columns().map(|column| self.literal(&row[column], self.kind(column)));
            format!("({})", cells.collect::<Vec<_>>().join(", "))
        };
        format!(
            "INSERT INTO {target} ({}) VALUES {};\n",
            columns().map(|column| COLUMNS[column]).collect::<Vec<_>>().join(", "),
            rows.iter().map(row).collect::<Vec<_>>().join(", ")
        )
    }

    pub fn literal(&self, cell: &Cell, kind: Type) -> String {
        match (cell, kind) {
            (None, _) => "NULL".to_owned(),
            (Some(number), Type::Integer) => number.clone(),
            (Some(text), Type::Text) => format!("'{}'", text.replace('\'', "''")),
            (Some(flag), Type::Boolean) => (flag == "1").to_string(),
            (Some(digit), Type::Uuid) => {
                self.dialect(format!("CAST('{digit:0>32}' AS UUID)"), format!("X'{digit:0>32}'"))
            }
            (Some(seconds), Type::Time) => self.time(seconds),
            (Some(array), Type::Integers) => format!("CAST('{array}' AS BIGINT[])"),
        }
    }

    fn time(&self, seconds: &str) -> String {
        let postgres = match self.clock % 2 {
            0 => format!("(to_timestamp({seconds}) AT TIME ZONE 'UTC')"),
            _ => format!("to_timestamp({seconds})"),
        };
        let sqlite = match self.clock % 3 {
            0 => format!("datetime({seconds}, 'unixepoch')"),
            1 => format!("strftime('%Y-%m-%dT%H:%M:%SZ', {seconds}, 'unixepoch')"),
            _ => seconds.to_owned(),
        };
        self.dialect(postgres, sqlite)
    }

    pub fn type_name(&self, kind: Type) -> &'static str {
        match kind {
            Type::Integer => "BIGINT",
            Type::Text => "TEXT",
            Type::Boolean => "BOOLEAN",
            Type::Uuid => self.dialect("UUID", "BLOB"),
            Type::Time if self.clock % 2 == 1 => self.dialect("TIMESTAMPTZ", "DATETIME"),
            Type::Time => "TIMESTAMP",
            Type::Integers => "BIGINT[]",
        }
    }

    pub fn dialect<T>(&self, postgres: T, sqlite: T) -> T {
        self.database.pick(postgres, sqlite)
    }

    /// Its CREATE TABLE, up to the end of the columns.
    pub(super) fn create_table(&self, number: usize, table: &Table, token: usize) -> String {
        let column = |column: usize| {
            let collation = table.collation(column).map(|name| format!(" COLLATE {name}"));
            format!(
                "{} {}{}{}",
                COLUMNS[column],
                self.definition(table, column),
                collation.unwrap_or_default(),
                self.default_clause(number, column, token)
            )
        };
        let mut columns: Vec<String> = (0..self.width()).map(column).collect();
        if self.keys.iter().any(|key| key.parent == number && key.is_composite) {
            columns.push("UNIQUE (o, id)".to_owned());
        }
        let keys = self.keys.iter().filter(|key| key.child == number && self.dialect(false, true));
        columns.extend(keys.map(|key| key.sql(&self.tables)));
        format!("CREATE TABLE {} ({})", table.name, columns.join(", "))
    }

    fn create(&self, number: usize, table: &Table) -> String {
        let name = &table.name;
        let mut sql = format!(
            "{}{};\nCREATE VIEW v{number} AS SELECT * FROM {name} WHERE {};\n",
            self.create_table(number, table, 1),
            self.dialect(table.parts(), String::new()),
            table.view
        );
        for (position, index) in table.indexes.iter().enumerate() {
            let names: Vec<&str> = index.iter().map(|&column| COLUMNS[column]).collect();
            let names = names.join(", ");
            sql += &format!("CREATE INDEX i{number}_{position} ON {name} ({names});\n");
        }
        if let Some(when) = &table.trigger {
            let body = self.dialect("EXECUTE FUNCTION pass()", "BEGIN SELECT 1; END");
            sql += &format!("CREATE TRIGGER g{number} {when} ON {name} FOR EACH ROW {body};\n");
        }
        sql
    }

    fn definition(&self, table: &Table, column: usize) -> String {
        let kind = self.type_name(self.kind(column));
        // A key has to include the column that the partitions go by.
        let is_unkeyed = matches!(table.layout, Layout::Partitioned(key) if key != ID);
        match (column, table.special) {
            (ID, _) if is_unkeyed && table.generates_keys => "BIGSERIAL".to_owned(),
            (ID, _) if is_unkeyed => format!("{kind} NOT NULL"),
            (ID, _) if table.generates_keys => self
                .dialect(
                    "BIGINT GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY",
                    "INTEGER PRIMARY KEY AUTOINCREMENT",
                )
                .to_owned(),
            (ID, _) if table.has_rowid_key => {
                format!("{} PRIMARY KEY", self.dialect(kind, "INTEGER"))
            }
            (ID, _) => format!("{kind} NOT NULL PRIMARY KEY"),
            (B, Some(Special::Unique)) => format!("{kind} UNIQUE"),
            (B, Some(Special::Generated { is_stored })) => {
                let storage = if is_stored { "STORED" } else { self.dialect("STORED", "VIRTUAL") };
                format!("{kind} GENERATED ALWAYS AS (a & 1) {storage}")
            }
            _ => kind.to_owned(),
        }
    }

    /// A table's rows of `lweb_policy` and `lweb_trusted`.
    fn entries(&self, number: usize, table: &Table) -> String {
        let trusted = |kind: &str, name: String| {
            format!("INSERT INTO lweb_trusted VALUES ('{kind}', '{name}', 'a case');\n")
        };
        let of = |name: String| {
            let operations = table.operations.iter().map(|(how, rule)| (how.scope(), rule));
            let columns = table.columns.iter().map(|(column, rule)| (COLUMNS[*column], rule));
            let rules = ["@table", "@row"].into_iter().zip(table.existence());
            let rules = rules.chain(operations).chain(columns).map(|(scope, rule)| {
                let Rule { readers, writers } = rule;
                let [readers, writers] =
                    [readers, writers].map(|own| own.text(&self.tables).replace('\'', "''"));
                let is_masked = table.masked.iter().any(|&column| COLUMNS[column] == scope);
                let mask = if is_masked { " else null" } else { "" };
                format!(
                    "INSERT INTO lweb_policy VALUES \
                    ('{name}', '{scope}', '{readers}{mask}', '{writers}');\n"
                )
            });
            let relabel = |&own: &usize| trusted("relabel", format!("{name}.{}", COLUMNS[own]));
            rules.chain(table.relabel.iter().map(relabel)).collect::<String>()
        };
        let names =
            [table.name.clone()].into_iter().chain(table.has_part_policy.then(|| table.part()));
        let trigger = table.trigger.as_ref().map(|_| trusted("trigger", format!("g{number}")));
        let cascades = self.keys.iter().filter(|key| key.child == number && key.is_vouched);
        let cascades = cascades
            .map(|key| trusted("cascade", format!("{}.{}", table.name, COLUMNS[key.column])));
        names.map(of).chain(trigger).chain(cascades).collect()
    }
}
