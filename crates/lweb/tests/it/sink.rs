//! Sinks, guarded clients and shared cells.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};

use lweb::sink::{GuardLayer, Shared, Sink};
use lweb::{Denial, Formula, Integrity, Label, Rule};
use tower::{Layer, Service, ServiceExt, service_fn};

use crate::{label, parse, read_by, read_secret, request, request_with};

fn rule<T>(result: Result<T, Denial>) -> Option<Rule> {
    result.err().map(|denial| denial.rule())
}

fn written_by(principal: &str) -> Label {
    Label::new(Formula::anyone(), Formula::all_of(parse(principal)))
}

#[tokio::test]
async fn mail_reaches_only_those_who_may_read_what_its_sender_has() {
    let (outbox, mut sent) = tokio::sync::mpsc::unbounded_channel();
    let deliver = move |to| {
        outbox.send(to).unwrap();
        async {}
    };
    let mail = Sink::by_message("the mail", |to: &&str| read_by(to), deliver);
    request("ann", async {
        assert_eq!(rule(mail.send("ben").await), None);
        read_secret("ann").unwrap();
        assert_eq!(rule(mail.send("ann").await), None);
        let denial = mail.send("cy").await.unwrap_err().to_string();
        assert!(denial.contains("may not flow to the mail, whose readers are `cy`"), "{denial}");
    })
    .await;
    assert_eq!(rule(mail.send("dot").await), Some(Rule::NoContext));
    assert_eq!([(); 3].map(|()| sent.try_recv().ok()), [Some("ben"), Some("ann"), None]);
}

#[tokio::test]
async fn a_queue_takes_jobs_only_from_its_writers() {
    let queue = Sink::new("the queue", written_by("staff"), async |()| ());
    assert_eq!(rule(request("staff", queue.send(())).await), None);
    assert_eq!(rule(request("ann", queue.send(())).await), Some(Rule::Integrity));
}

#[tokio::test]
async fn a_cache_answers_under_its_label() {
    let entries = Arc::new(Mutex::new(HashMap::new()));
    let swap = move |(key, new)| std::future::ready(entries.lock().unwrap().insert(key, new));
    let cache = Sink::new("the cache", read_by("staff"), swap);
    request("staff", async { cache.send((1, read_secret("staff").unwrap())).await.unwrap() }).await;
    request("staff", async {
        assert_eq!(lweb::unlabel(cache.send((1, "")).await.unwrap()).unwrap(), Some("the plan"));
        assert_eq!(label(), "<staff, staff>");
    })
    .await;
    let stranger = request("", async { lweb::unlabel(cache.send((1, "")).await.unwrap()) });
    assert_eq!(rule(stranger.await), Some(Rule::Clearance));
}

#[tokio::test]
async fn the_code_behind_a_check_can_read_nothing_more() {
    fn sneak() -> Option<Rule> {
        rule(read_secret("ann"))
    }
    let in_task = async |()| lweb::spawn(async { sneak() }).await.unwrap();
    let sink = Sink::new("a sink", Label::public(), in_task);
    let client = service_fn(async |()| Ok::<_, Infallible>(sneak()));
    let client = GuardLayer::new("a client", Label::public()).layer(client);
    let cell = Shared::new("a cell", Label::public(), ()).unwrap();
    request("ann", async {
        let refused = Some(Rule::NoContext);
        assert_eq!(lweb::unlabel(sink.send(()).await.unwrap()).unwrap(), refused);
        assert_eq!(client.oneshot(()).await.unwrap(), refused);
        assert_eq!(cell.update(|()| sneak()).unwrap(), refused);
        assert_eq!(cell.with(|()| rule(cell.get())).unwrap(), refused);
        assert_eq!(sneak(), None);
    })
    .await;
}

#[tokio::test]
async fn a_guarded_call_is_a_write_and_then_a_read() {
    let calls = Mutex::new(Vec::new());
    let client = service_fn(async |host| {
        calls.lock().unwrap().push(host);
        Ok::<_, Infallible>(())
    });
    let client = GuardLayer::by_request("a host", |host: &&str| read_by(host)).layer(client);
    let call = async |host| {
        let result = client.clone().oneshot(host).await;
        result.err().map(|error| error.downcast::<Denial>().unwrap().rule())
    };
    request("ann", async {
        assert_eq!([call("").await, call("ben").await], [None, Some(Rule::Clearance)]);
        assert_eq!((call("ann").await, label()), (None, "<ann, ann>".to_owned()));
        assert_eq!(call("").await, Some(Rule::Secrecy));
    })
    .await;
    assert_eq!(call("").await, Some(Rule::NoContext));
    request_with("ann", Integrity::Strict, async {
        assert_eq!((call("").await, label()), (None, "<anyone, anyone>".to_owned()));
    })
    .await;
    assert_eq!(*calls.lock().unwrap(), ["", "ann", ""]);
}

#[tokio::test]
async fn a_guarded_answer_cannot_be_read_in_another_context() {
    let client = service_fn(async |()| Ok::<_, Infallible>("private"));
    let mut client = GuardLayer::new("a host", read_by("ann")).layer(client);
    let answer = request("ann", async { Some(client.call(())) }).await.unwrap();
    assert!(request("ben", answer).await.is_err());
    assert_eq!(request("ann", client.oneshot(())).await.unwrap(), "private");
}

#[tokio::test]
async fn a_shared_cell_is_read_and_written_as_its_label_says() {
    let private = Shared::new("a private cell", read_by("ann"), 1).unwrap();
    let official = Shared::new("an official cell", written_by("ann"), 1).unwrap();
    request("ben", async {
        assert_eq!([rule(private.get()), rule(private.update(|_| ()))], [Some(Rule::Clearance); 2]);
        assert_eq!(
            [rule(official.set(2)), rule(official.update(|_| ()))],
            [Some(Rule::Integrity); 2]
        );
        private.set(2).unwrap();
        assert_eq!((official.get().unwrap(), label()), (1, "<anyone, ben>".to_owned()));
    })
    .await;
    request("ann", async {
        official.set(3).unwrap();
        private.update(|value| *value += 2).unwrap();
        assert_eq!((label(), private.get().unwrap()), ("<ann, ann>".to_owned(), 4));
        assert_eq!(
            [rule(official.set(4)), rule(official.update(|_| ()))],
            [Some(Rule::Secrecy); 2]
        );
        assert_eq!(rule(Shared::new("a copy", Label::public(), 4)), Some(Rule::Secrecy));
        assert_eq!(official.get().unwrap(), 3);
    })
    .await;
    assert!(!format!("{private:?}").contains('4'));
}
