//! What migration tools keep in the application's database. No request has a use for it.

use lweb_policy::schema::{Function, Table};

/// The names that tools give their tables, in lower case.
const TABLES: &str = "_sqlx_migrations refinery_schema_history seaql_migrations \
    __diesel_schema_migrations flyway_schema_history _prisma_migrations schema_migrations \
    ar_internal_metadata alembic_version django_migrations databasechangelog \
    databasechangeloglock goose_db_version gorp_migrations knex_migrations knex_migrations_lock \
    kysely_migration kysely_migration_lock __drizzle_migrations atlas_schema_revisions \
    sequelizemeta __efmigrationshistory pgmigrations typeorm_metadata mikro_orm_migrations \
    doctrine_migration_versions _yoyo_migration _yoyo_log _yoyo_version yoyo_lock";

/// The columns of the tables that go by other names: sqlx's, refinery's, Flyway's, Laravel's and
/// SeaORM's.
const SHAPES: [&str; 5] = [
    "version description installed_on success checksum execution_time",
    "version name applied_on checksum",
    "installed_rank version description type script checksum installed_by installed_on \
    execution_time success",
    "id migration batch",
    "version applied_at",
];

/// Whether a migration tool keeps its history in this table.
pub fn is_history(table: &Table) -> bool {
    let columns = || table.columns.iter().filter(|own| !own.hidden).map(|own| own.name.as_str());
    TABLES.split_whitespace().any(|name| table.name.eq_ignore_ascii_case(name))
        || SHAPES.iter().any(|shape| columns().eq(shape.split_whitespace()))
}

/// Diesel's first migration makes a function that creates triggers.
pub fn is_helper(function: &Function) -> bool {
    function.name == "diesel_manage_updated_at"
}
