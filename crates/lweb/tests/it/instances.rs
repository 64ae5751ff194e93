//! Several processes on one PostgreSQL, directly and through PgBouncer.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use sqlx::postgres::PgConnectOptions;

use super::each::world::{World, texts};
use crate::request;

const URL: &str = "LWEB_INSTANCE_URL";

/// For each line of input, prints the motto that a visitor gets. The tests below run it.
#[tokio::test]
#[ignore = "it is the other process of the tests below"]
async fn instance() {
    let Ok(url) = std::env::var(URL) else { return };
    let options = url.parse::<PgConnectOptions>().unwrap().extra_float_digits(None);
    let pool = lweb::Pool::new(sqlx::PgPool::connect_with(options).await.unwrap()).await.unwrap();
    let read = || std::io::stdin().read_line(&mut String::new()).unwrap();
    while tokio::task::spawn_blocking(read).await.unwrap() > 0 {
        // Through a pooler that shares connections, sqlx can prepare only within a transaction.
        let mut transaction = pool.begin().await.unwrap();
        let query =
            sqlx::query("SELECT motto FROM members WHERE id = $1").bind(2).persistent(false);
        let rows = request("", query.fetch_all(&mut *transaction)).await;
        transaction.rollback().await.unwrap();
        println!("\nanswer: {}", rows.map_or_else(|error| error.to_string(), |rows| texts(&rows)));
    }
}

struct Instance(Child);

impl Instance {
    fn start(url: &str) -> Self {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", "postgres::instances::instance", "--ignored", "--nocapture"]);
        Self(command.env(URL, url).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap())
    }

    fn comes_to_answer(&mut self, part: &str) {
        let mut lines = BufReader::new(self.0.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let mut answers = (0..1500).map(|_| {
            std::thread::sleep(Duration::from_millis(20));
            writeln!(self.0.stdin.as_mut().unwrap()).unwrap();
            lines.find(|line| line.starts_with("answer: ")).unwrap()
        });
        assert!(answers.any(|answer| answer.contains(part)), "{part}");
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        let _ = self.0.wait();
    }
}

async fn a_change_reaches_two_instances(world: &World, url: &str) {
    let mut instances = [Instance::start(url), Instance::start(url)];
    let options = url.parse::<PgConnectOptions>().unwrap().extra_float_digits(None);
    let migrator = sqlx::PgPool::connect_with(options).await.unwrap();
    let steps = [("anyone", "upward"), ("staff", "clearance rule"), ("anyone", "upward")];
    for (step, (readers, answer)) in steps.into_iter().enumerate() {
        let sql = format!("UPDATE lweb_policy SET readers = '{readers}' WHERE scope = 'motto'");
        world.scratch.write_migration(&format!("V1{step}__motto.sql"), sql).unwrap();
        lweb::migrate(&migrator, world.scratch.migrations()).await.unwrap();
        instances.iter_mut().for_each(|instance| instance.comes_to_answer(answer));
    }
}

#[tokio::test]
async fn a_change_reaches_every_process() {
    let world = World::new(1).await;
    a_change_reaches_two_instances(&world, world.scratch.url()).await;
}

mod pgbouncer {
    use lweb_testkit::PgBouncer;

    use super::{PgConnectOptions, World, a_change_reaches_two_instances};

    #[tokio::test]
    async fn a_change_reaches_every_process() {
        for mode in ["session", "transaction"] {
            let world = World::new(1).await;
            let bouncer = PgBouncer::start(world.scratch.url(), mode).unwrap();
            a_change_reaches_two_instances(&world, bouncer.url()).await;
        }
    }

    #[tokio::test]
    async fn grants_are_read_through_a_pooler_that_keeps_no_prepared_statement() {
        let world = World::tenants(1).await;
        let bouncer = PgBouncer::start(world.scratch.url(), "transaction").unwrap();
        let options = bouncer.url().parse::<PgConnectOptions>().unwrap().extra_float_digits(None);
        let pool =
            lweb::Pool::new(sqlx::PgPool::connect_with(options).await.unwrap()).await.unwrap();
        let read = async |principals| {
            crate::request(principals, async {
                let mut transaction = pool.begin().await.unwrap();
                let slides =
                    sqlx::query_scalar::<_, i64>("SELECT id FROM slides WHERE id > $1 ORDER BY id");
                slides.bind(0).persistent(false).fetch_all(&mut *transaction).await.unwrap()
            })
            .await
        };
        for _ in 0..5 {
            let all = tokio::join!(read("member:1"), read("member:3"), read("member:5"));
            assert_eq!(all, (vec![1], vec![1, 3], vec![]));
        }
        assert_eq!(pool.counters().grant_queries, 15);
    }

    #[tokio::test]
    async fn a_pooler_that_allows_no_transaction_stops_start_up() {
        let world = World::new(1).await;
        let bouncer = PgBouncer::start(world.scratch.url(), "statement").unwrap();
        let options = bouncer.url().parse::<PgConnectOptions>().unwrap().extra_float_digits(None);
        let error =
            lweb::Pool::new(sqlx::PgPool::connect_with(options).await.unwrap()).await.unwrap_err();
        assert!(error.to_string().contains("statement pooling"), "{error}");
    }
}
