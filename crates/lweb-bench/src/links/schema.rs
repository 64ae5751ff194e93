//! Boards, their cards and the cards' comments, with one rule in lweb's terms, in those of row-level
//! security, and as a join.

use anyhow::Result;
use lweb_testkit::{Scratch, Server};
use sqlx::PgPool;

use crate::ways::{Operation, ROWS_A_TENANT};

/// How many teams a caller is in. With two, only the database knows which of them a row belongs to.
pub const MEMBERSHIPS: [i64; 2] = [1, 2];

/// Row-level security has a role for each form of the rule, and each of the [`MEMBERSHIPS`].
pub const ROLES: [Role; 4] = [
    Role { name: "exists_one", rule: Rule::Exists, teams: 1 },
    Role { name: "array_one", rule: Rule::Array, teams: 1 },
    Role { name: "exists_two", rule: Rule::Exists, teams: 2 },
    Role { name: "array_two", rule: Rule::Array, teams: 2 },
];

#[derive(Clone, Copy)]
pub struct Role {
    pub name: &'static str,
    pub rule: Rule,
    pub teams: i64,
}

/// A way for row-level security to say that a row's parent is the caller's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// Looks up each row's parent.
    Exists,
    /// Lists the caller's parents once.
    Array,
}

impl Rule {
    pub fn name(self) -> &'static str {
        match self {
            Self::Exists => "EXISTS",
            Self::Array => "ARRAY",
        }
    }
}

const BOARDS_A_TEAM: i64 = 4;

/// The tables below `boards`, each the parent of the next. The last is the one that is measured.
#[derive(Clone, Copy)]
pub struct Chain(&'static [Child]);

struct Child {
    table: &'static str,
    /// Its foreign key.
    link: &'static str,
    parent: &'static str,
    rows_a_team: i64,
}

const CARDS: Child =
    Child { table: "cards", link: "board_id", parent: "boards", rows_a_team: ROWS_A_TENANT };
const COMMENTS: Child =
    Child { table: "comments", link: "card_id", parent: "cards", rows_a_team: ROWS_A_TENANT };

pub const CHAINS: [Chain; 2] =
    [Chain(&[CARDS]), Chain(&[Child { rows_a_team: 20, ..CARDS }, COMMENTS])];

impl Chain {
    pub fn links(self) -> usize {
        self.0.len()
    }

    pub fn table(self) -> &'static str {
        self.0.last().map_or("boards", |child| child.table)
    }

    /// Makes the same tables twice: with lweb's policies, and with row-level security. lweb would
    /// refuse the second, since its row-level security reads rows that are hidden.
    pub async fn create(
        self,
        server: &Server,
        teams: i64,
        quick: bool,
    ) -> Result<(Scratch, Scratch)> {
        let (database, secured) = (Scratch::on(server.url())?, Scratch::on(server.url())?);
        for copy in [&database, &secured] {
            copy.psql(&self.tables(teams))?;
            if quick {
                // Small tables are rightly read whole. This shows whether the indexes can be used.
                let name = copy.url().rsplit('/').next().unwrap_or_default();
                let off = |step| format!("ALTER DATABASE {name} SET enable_{step} = off;");
                copy.psql(&["seqscan", "hashjoin", "mergejoin"].map(off).concat())?;
            }
        }
        database.write_migration("V1__policies.sql", self.policies())?;
        lweb::migrate(&PgPool::connect(database.url()).await?, database.migrations()).await?;
        secured.psql(&self.row_security())?;
        let children: String = self.0.iter().map(|child| format!(", {}", child.table)).collect();
        for copy in [&database, &secured] {
            copy.psql(&format!("VACUUM ANALYZE boards{children}"))?;
        }
        database.psql("CHECKPOINT")?;
        Ok((database, secured))
    }

    /// A get, a list and an update, for a caller in some `teams`. A round has `count` of each, but
    /// half as many lists, which take longer. Their roles are still to be chosen.
    pub fn operations(self, teams: i64, count: usize) -> [Operation; 3] {
        let table = self.table();
        let parents: Vec<&str> = self.0.iter().map(|child| child.parent).collect();
        let parents = parents.join(", ");
        let joins: String = (self.0.iter())
            .map(|Child { table, link, parent, .. }| format!("{parent}.id = {table}.{link} AND "))
            .collect();
        // PostgreSQL would plan a list with `= ANY ($2)` anew each time, which is slower.
        let keys: Vec<String> = (0..teams).map(|place| format!("${}", place + 2)).collect();
        let own = format!("{joins}boards.team_id IN ({})", keys.join(", "));
        let select = format!("SELECT {table}.id, {table}.title FROM {table}");
        let update = format!("UPDATE {table} SET hits = {table}.hits + 1");
        let (key, returning) = (format!("{table}.id = $1"), format!("RETURNING {table}.id"));
        // An application's SQL is static too.
        let operation = |name, sql: String, by_hand: String, rows, count| Operation {
            name,
            sql: sql.leak(),
            by_hand: by_hand.leak(),
            memberships: teams,
            rows,
            count,
            role: 0,
        };
        [
            operation(
                "get",
                format!("{select} WHERE {key}"),
                format!("{select}, {parents} WHERE {key} AND {own}"),
                1,
                count,
            ),
            operation(
                "list",
                select.clone(),
                format!("{select}, {parents} WHERE {own}"),
                (teams * ROWS_A_TENANT) as usize,
                count / 2,
            ),
            operation(
                "update",
                format!("{update} WHERE {key} {returning}"),
                format!("{update} FROM {parents} WHERE {key} AND {own} {returning}"),
                1,
                count,
            ),
        ]
    }

    /// A row's parent is its id modulo the number of parents, so its team is its id modulo `teams`.
    fn tables(self, teams: i64) -> String {
        let mut parents = teams * BOARDS_A_TEAM;
        let mut sql = format!(
            "CREATE TABLE boards (id BIGINT PRIMARY KEY, team_id BIGINT NOT NULL);
            INSERT INTO boards SELECT n, n % {teams} FROM generate_series(0, {parents} - 1) n;
            CREATE INDEX boards_by_team_id ON boards (team_id, id);"
        );
        for Child { table, link, parent, rows_a_team } in self.0 {
            let rows = teams * rows_a_team;
            sql += &format!(
                "CREATE TABLE {table} (id BIGINT, {link} BIGINT NOT NULL, title TEXT NOT NULL, hits BIGINT NOT NULL)
                    WITH (fillfactor = 70);
                INSERT INTO {table} SELECT n, n % {parents}, 'Item ' || n, 0 FROM generate_series(0, {rows} - 1) n;
                ALTER TABLE {table} ADD PRIMARY KEY (id), ADD FOREIGN KEY ({link}) REFERENCES {parent};
                CREATE INDEX {table}_by_{link} ON {table} ({link}, id);"
            );
            parents = rows;
        }
        sql
    }

    fn policies(self) -> String {
        let children = self.0.iter().map(|Child { table, link, .. }| {
            format!(
                ", ('{table}', '@table', 'anyone', 'anyone'),
                ('{table}', '@row', '{link}.@readers', '{link}.@writers')"
            )
        });
        format!(
            "INSERT INTO lweb_policy VALUES ('boards', '@table', 'anyone', 'anyone'),
                ('boards', '@row', 'team(team_id)', 'team(team_id)'){};",
            children.collect::<String>()
        )
    }

    /// A child is the caller's if its parent is, which the parent's own policy decides.
    fn row_security(self) -> String {
        let mut sql = "ALTER TABLE boards ENABLE ROW LEVEL SECURITY;".to_owned();
        for Child { table, .. } in self.0 {
            sql += &format!("ALTER TABLE {table} ENABLE ROW LEVEL SECURITY;");
        }
        for Role { name, rule, teams } in ROLES {
            // A subquery round the setting has it read once, and not for each row.
            let caller = match teams {
                1 => "(SELECT current_setting('app.tenant')::bigint)",
                _ => "ANY ((SELECT current_setting('app.tenant')::bigint[])::bigint[])",
            };
            sql += &format!(
                "GRANT SELECT, UPDATE ON ALL TABLES IN SCHEMA public TO {name};
                CREATE POLICY {name} ON boards TO {name} USING (team_id = {caller});"
            );
            for Child { table, link, parent, .. } in self.0 {
                let test = match rule {
                    Rule::Exists => {
                        format!("EXISTS (SELECT FROM {parent} WHERE id = {table}.{link})")
                    }
                    Rule::Array => format!("{link} = ANY (ARRAY(SELECT id FROM {parent}))"),
                };
                sql += &format!("CREATE POLICY {name} ON {table} TO {name} USING ({test});");
            }
        }
        sql
    }
}
