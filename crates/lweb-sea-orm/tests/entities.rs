//! SeaORM's entities, transactions and errors, through a checked pool.
#![allow(clippy::unwrap_used)]

use lweb::Rule;
use lweb::testing::run_as;
use lweb_sea_orm::{Connection, Driver, denial};
use lweb_testkit::Scratch;
use sea_orm::{
    ActiveModelTrait, ConnectionTrait, DbErr, EntityTrait, IsolationLevel, PaginatorTrait,
    QueryOrder, Set, SqlErr, TransactionTrait,
};

const SCHEMA: &str = "CREATE TABLE people (id BIGINT PRIMARY KEY);
    CREATE TABLE notes (id BIGINT PRIMARY KEY, owner BIGINT NOT NULL, helper BIGINT REFERENCES people (id), body TEXT NOT NULL UNIQUE);
    INSERT INTO notes VALUES (1, 1, NULL, 'mine'), (2, 2, NULL, 'theirs');
    INSERT INTO lweb_policy VALUES ('people', '@table', 'anyone', 'anyone'),
      ('notes', '@table', 'anyone', 'anyone'), ('notes', '@row', 'user(owner)', 'user(owner)')";

mod note {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "notes")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: i64,
        pub owner: i64,
        pub helper: Option<i64>,
        pub body: String,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {}

    impl ActiveModelBehavior for ActiveModel {}
}

fn note(id: i64, owner: i64, body: &str) -> note::ActiveModel {
    note::ActiveModel { id: Set(id), owner: Set(owner), helper: Set(None), body: Set(body.into()) }
}

async fn bodies(db: &impl ConnectionTrait) -> String {
    let notes = note::Entity::find().order_by_asc(note::Column::Id).all(db).await.unwrap();
    notes.into_iter().map(|note| note.body).collect::<Vec<_>>().join(" ")
}

/// It has one connection, so that a transaction which is left open shows in the next statement.
async fn connect<DB: Driver>(scratch: &Scratch) -> Connection<DB> {
    scratch.write_migration("V1__notes.sql", SCHEMA).unwrap();
    let raw = sqlx::pool::PoolOptions::new().max_connections(1).connect_lazy(scratch.url());
    let pool = lweb::PoolOptions::new().wrap_lazy(raw.unwrap());
    pool.migrate(scratch.migrations()).await.unwrap();
    Connection::new(&pool).await.unwrap()
}

async fn entities_are_filtered_and_checked<DB: Driver>(db: Connection<DB>) {
    assert_eq!(note(3, 1, "new").insert(&db).await.unwrap().body, "new");
    assert_eq!(note(3, 1, "newer").update(&db).await.unwrap().body, "newer");
    assert_eq!(bodies(&db).await, "mine newer");
    assert_eq!(note::Entity::find().count(&db).await.unwrap(), 2);
    assert_eq!(note::Entity::find_by_id(2).one(&db).await.unwrap(), None);
    let forged = note(4, 2, "forged").insert(&db).await.unwrap_err();
    assert_eq!((denial(&forged).unwrap().rule(), forged.sql_err()), (Rule::Integrity, None));
    assert_eq!(note::Entity::delete_many().exec(&db).await.unwrap().rows_affected, 2);
}

async fn a_broken_key_is_recognised_and_quotes_no_data<DB: Driver>(db: Connection<DB>) {
    let repeated = note(3, 1, "mine").insert(&db).await.unwrap_err();
    assert!(
        matches!(repeated.sql_err(), Some(SqlErr::UniqueConstraintViolation(_))),
        "{repeated:?}"
    );
    assert!(!format!("{repeated:?}").contains("mine"), "{repeated:?}");
    let orphan = note::ActiveModel { helper: Set(Some(9)), ..note(3, 1, "new") }.insert(&db).await;
    assert!(matches!(
        orphan.unwrap_err().sql_err(),
        Some(SqlErr::ForeignKeyConstraintViolation(_))
    ));
}

async fn transactions_and_savepoints_keep_or_undo<DB: Driver>(db: Connection<DB>) {
    let outer = db.begin_with_config(Some(IsolationLevel::Serializable), None).await.unwrap();
    note(3, 1, "kept").insert(&outer).await.unwrap();
    let dropped = outer.begin().await.unwrap();
    note(4, 1, "dropped").insert(&dropped).await.unwrap();
    drop(dropped);
    let denied = outer.transaction::<_, _, DbErr>(|inner| {
        Box::pin(async move {
            note(5, 1, "undone").insert(inner).await?;
            note(6, 2, "forged").insert(inner).await
        })
    });
    assert!(denied.await.is_err());
    let forgotten = outer.begin().await.unwrap();
    note(7, 1, "forgotten").insert(&forgotten).await.unwrap();
    outer.commit().await.unwrap();
    assert!(note(8, 1, "late").insert(&forgotten).await.is_err());
    drop(forgotten);

    let abandoned = db.begin().await.unwrap();
    note(9, 1, "abandoned").insert(&abandoned).await.unwrap();
    assert_eq!(bodies(&abandoned).await, "mine kept abandoned");
    drop(abandoned);
    assert_eq!(bodies(&db).await, "mine kept");
}

macro_rules! as_the_first_user {
    ($module:ident $database:ident: $($name:ident)*) => {
        mod $module {$(
            #[tokio::test]
            async fn $name() {
                let scratch = super::Scratch::$module().unwrap();
                let db = super::connect::<sqlx::$database>(&scratch).await;
                super::run_as(&["user:1"], super::$name(db)).await.unwrap();
            }
        )*}
    };
    ($($name:ident)*) => {
        as_the_first_user!(sqlite Sqlite: $($name)*);
        as_the_first_user!(postgres Postgres: $($name)*);
    };
}

as_the_first_user! {
    entities_are_filtered_and_checked
    a_broken_key_is_recognised_and_quotes_no_data
    transactions_and_savepoints_keep_or_undo
}
