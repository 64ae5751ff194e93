//! What reaches the log.

use std::io::Write;
use std::sync::{Arc, LazyLock, Mutex};

use lweb::log::Redact;
use lweb::sink::Sink;
use tracing::field::Empty;
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::prelude::*;

use crate::{read_by, read_secret, request};

#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Vec<u8>>>);

/// A text log that `operator` reads, and a public one in JSON. They are global, because a scoped
/// subscriber can miss a call site that another test reaches first.
static LOGS: LazyLock<[Log; 2]> = LazyLock::new(|| {
    let logs = [Log::default(), Log::default()];
    let [text, json] = logs.clone();
    let text = tracing_subscriber::fmt::layer().with_ansi(false).with_writer(move || text.clone());
    let json = tracing_subscriber::fmt::layer().json().with_writer(move || json.clone());
    let text = Redact::new(text.with_line_number(true), read_by("operator").readers().clone());
    let json = Redact::new(json, lweb::Formula::anyone());
    tracing_subscriber::registry().with(text.and_then(json).with_filter(LevelFilter::INFO)).init();
    logs
});

pub fn start() -> &'static [Log; 2] {
    &LOGS
}

impl Log {
    /// Tests share the log, so each looks for a word of its own.
    pub fn lines(&self, word: &str) -> Vec<String> {
        let text = String::from_utf8(self.0.lock().unwrap().clone()).unwrap();
        text.lines().filter(|line| line.contains(word)).map(str::to_owned).collect()
    }
}

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[tokio::test]
async fn an_event_above_the_readers_keeps_only_its_level_and_call_site() {
    let [text, json] = start();
    let line = line!() + 1;
    let say = |word: &str| tracing::warn!(target: "events", word, number = 7, "it is {word}");
    say("outside");
    request("operator,ann", async {
        for reader in ["", "operator", "ann"] {
            read_secret(reader).unwrap();
            say(reader);
        }
    })
    .await;
    let lines = text.lines(" events:");
    assert!(lines[0].contains("it is outside") && lines[2].contains("it is operator"), "{lines:?}");
    let redacted = format!("WARN events: {line}: [redacted] word=[redacted] number=[redacted]");
    assert!(lines[3].ends_with(&redacted), "{lines:?}");
    let lines = json.lines(r#""target":"events""#);
    let hidden: Vec<usize> = lines.iter().map(|line| line.matches("[redacted]").count()).collect();
    assert_eq!(hidden, [0, 0, 3, 3]);
}

#[tokio::test]
async fn a_span_keeps_the_fields_that_were_recorded_before_the_read() {
    let [text, _] = start();
    request("ann", async {
        let outer = tracing::info_span!("outer", early = "public", late = Empty, never = Empty);
        let secret = read_secret("ann").unwrap();
        outer.record("late", secret);
        let inner = tracing::info_span!(parent: &outer, "inner", secret);
        tracing::info!(target: "spans", parent: &inner, "done");
    })
    .await;
    let line = &text.lines(" spans:")[0];
    assert!(
        line.contains(r#"outer{early="public" late=[redacted]}:inner{secret=[redacted]}"#),
        "{line}"
    );
}

#[tokio::test]
async fn the_log_crate_a_task_and_the_code_behind_a_sink_are_redacted_too() {
    let [text, _] = start();
    let say = async |word| log::info!(target: "bridged", "{word}");
    request("ann", async {
        say("public").await;
        let secret = read_secret("ann").unwrap();
        say(secret).await;
        lweb::spawn(say(secret)).await.unwrap();
        Sink::new("a sink", read_by("ann"), say).send(secret).await.unwrap();
    })
    .await;
    let lines = text.lines(" bridged:");
    let last_words: Vec<&str> = lines.iter().map(|line| line.rsplit(' ').next().unwrap()).collect();
    assert_eq!(last_words, ["public", "[redacted]", "[redacted]", "[redacted]"]);
}

#[tokio::test]
async fn denials_and_trusted_calls_are_logged_with_their_details() {
    let [text, _] = start();
    let line = line!() + 4;
    request("gil", async {
        read_secret("gil").unwrap();
        lweb::label(read_by("hal"), ()).unwrap_err();
        lweb::tcb::act_as([], "a reason of its own", async {}).await;
    })
    .await;
    let denial = &text.lines("`hal`")[0];
    assert!(denial.contains("WARN lweb:") && denial.contains("(readers `gil`)"), "{denial}");
    assert!(text.lines("a reason of its own")[0].contains(&format!("site={}:{line}:", file!())));
}

#[tokio::test]
async fn a_label_that_is_made_from_a_secret_stays_out_of_the_log() {
    let [text, _] = start();
    let label = |to: &&str| read_by(&format!("postbox:{to}"));
    let mail = Sink::by_message("the post", label, async |_| ());
    request("ann", async {
        read_secret("ann").unwrap();
        for address in ["ann@example.test", "odd\" \"one"] {
            assert!(mail.send(address).await.unwrap_err().to_string().contains(&address[..3]));
        }
    })
    .await;
    assert_eq!(text.lines("whose readers are `postbox:…`; earlier it read").len(), 2);
}

#[tokio::test]
async fn what_a_sink_holds_and_what_a_dropped_body_logs_are_redacted() {
    struct Farewell(&'static str);
    impl Drop for Farewell {
        fn drop(&mut self) {
            tracing::info!(target: "farewell", "{}", self.0);
        }
    }
    let [text, _] = start();
    for reader in ["", "ann"] {
        let cache = Sink::new("a cache", read_by(reader), async |()| drop(Farewell("an entry")));
        request("", cache.send(())).await.unwrap();
        let handler = async move || {
            let farewell = Farewell(read_secret(reader).unwrap());
            let never = futures_util::stream::pending::<std::io::Result<String>>();
            axum::body::Body::from_stream(futures_util::StreamExt::inspect(never, move |_| {
                let _ = &farewell;
            }))
        };
        let app = axum::Router::new().fallback(handler).layer(crate::layer::by_header());
        let request = http::Request::get("/").header("as", "ann").body(String::new()).unwrap();
        drop(tower::ServiceExt::oneshot(app, request).await);
    }
    let lines = text.lines(" farewell:");
    let last_words: Vec<&str> = lines.iter().map(|line| line.rsplit(' ').next().unwrap()).collect();
    assert_eq!(last_words, ["entry", "plan", "[redacted]", "[redacted]"]);
}
