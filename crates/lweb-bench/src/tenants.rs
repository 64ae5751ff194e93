//! One tenant's rows, kept apart by hand, by lweb's `@row`, and by row-level security.

use anyhow::Result;
use lweb_testkit::{Scratch, Server};
use sqlx::PgPool;

use crate::Progress;
use crate::ways::{CONNECTIONS, Comparison, Effort, Operation, ROWS_A_TENANT, Setting};

const SCHEMA: &str = "
    CREATE TABLE items (id BIGINT PRIMARY KEY, tenant BIGINT NOT NULL, title TEXT NOT NULL, hits BIGINT NOT NULL)
        WITH (fillfactor = 70);
    CREATE INDEX items_by_tenant ON items (tenant, id);
    INSERT INTO lweb_policy VALUES
        ('items', '@table', 'anyone', 'anyone'), ('items', '@row', 'tenant(tenant)', 'tenant(tenant)');
    -- The table's owner, as whom the other two connect, is not subject to this.
    GRANT SELECT, UPDATE ON items TO tenant;
    ALTER TABLE items ENABLE ROW LEVEL SECURITY;
    CREATE POLICY own ON items USING (tenant = (SELECT current_setting('app.tenant')::bigint));";

/// The fields of an [`Operation`]: its name, its SQL, the same by hand, and how many rows it gives.
const OPERATIONS: [(&str, &str, &str, usize); 3] = [
    (
        "get",
        "SELECT id, title FROM items WHERE id = $1",
        "SELECT id, title FROM items WHERE id = $1 AND tenant = $2",
        1,
    ),
    (
        "list",
        "SELECT id, title FROM items ORDER BY id LIMIT 50",
        "SELECT id, title FROM items WHERE tenant = $2 ORDER BY id LIMIT 50",
        50,
    ),
    (
        "update",
        "UPDATE items SET hits = hits + 1 WHERE id = $1 RETURNING id",
        "UPDATE items SET hits = hits + 1 WHERE id = $1 AND tenant = $2 RETURNING id",
        1,
    ),
];

pub async fn run(quick: bool, server: &Server) -> Result<Vec<Comparison>> {
    let (sizes, count) = if quick { ([10, 100], 16) } else { ([1000, 10_000], 300) };
    let operations = OPERATIONS.map(|(name, sql, by_hand, rows)| Operation {
        name,
        sql,
        by_hand,
        memberships: 1,
        rows,
        count,
        role: 0,
    });
    let (mut all, effort) = (Vec::new(), Effort::of(quick));
    let progress = Progress::new("tenants", sizes.len() * effort.sittings * operations.len())?;
    Scratch::on(server.url())?.psql("CREATE ROLE tenant LOGIN")?;
    for tenants in sizes {
        let database = create(server, tenants).await?;
        let setting = Setting {
            database: &database,
            secured: &database,
            roles: &["tenant"],
            principal: "tenant",
            tenants,
            connections: CONNECTIONS,
        };
        all.extend(setting.compare(&operations, effort, &progress).await?);
    }
    Ok(all)
}

/// A row's tenant is its id, modulo the number of tenants.
async fn create(server: &Server, tenants: i64) -> Result<Scratch> {
    let database = Scratch::on(server.url())?;
    database.write_migration("V1__items.sql", SCHEMA)?;
    lweb::migrate(&PgPool::connect(database.url()).await?, database.migrations()).await?;
    let last = tenants * ROWS_A_TENANT - 1;
    database.psql(&format!("INSERT INTO items SELECT n, n % {tenants}, 'Item ' || n, 0 FROM generate_series(0, {last}) n"))?;
    database.psql("VACUUM ANALYZE")?;
    database.psql("CHECKPOINT")?;
    Ok(database)
}
