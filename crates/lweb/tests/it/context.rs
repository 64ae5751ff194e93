//! The current label, labeled values and scopes, with no database.

use lweb::context::{clearance, with_clearance};
use lweb::{Denial, Formula, Integrity, Label, Labeled, Rule, tcb, to_labeled, unlabel};
use tokio::sync::oneshot;

use crate::{label, parse, request, request_with};

fn only(readers: &str) -> Label {
    Label::new(Formula::all_of(parse(readers)), Formula::anyone())
}

fn secret(readers: &str) -> Labeled<&'static str> {
    lweb::label(only(readers), "hidden").unwrap()
}

fn rule<T>(result: Result<T, Denial>) -> Option<Rule> {
    result.err().map(|denial| denial.rule())
}

#[tokio::test]
async fn a_request_starts_having_read_nothing_with_all_its_authority() {
    let start = request("b,a", async { (label(), clearance().unwrap().to_string()) }).await;
    assert_eq!(start, ("<anyone, a & b>".to_owned(), "<a & b, anyone>".to_owned()));
}

#[test]
fn nothing_works_without_a_context() {
    assert_eq!(rule(lweb::context::current_label()), Some(Rule::NoContext));
    assert_eq!(rule(lweb::label(Label::public(), 1)), Some(Rule::NoContext));
}

#[tokio::test]
async fn unlabeling_raises_the_label_as_far_as_the_clearance() {
    request("a", async {
        let (ours, theirs) = (secret("a"), secret("b"));
        assert!(!format!("{ours:?}").contains("hidden"));
        assert_eq!(
            (rule(unlabel(theirs)), label()),
            (Some(Rule::Clearance), "<anyone, a>".to_owned())
        );
        assert_eq!((*unlabel(ours.as_ref()).unwrap(), label()), ("hidden", "<a, a>".to_owned()));
        assert_eq!(rule(lweb::label(only("a,b"), 1)), None);
        assert_eq!(rule(lweb::label(only("b"), 1)), Some(Rule::Secrecy));
    })
    .await;
}

#[tokio::test]
async fn only_strict_mode_loses_authority_by_reading() {
    for (integrity, expected) in
        [(Integrity::Vouched, None), (Integrity::Strict, Some(Rule::Integrity))]
    {
        request_with("a", integrity, async {
            let vouch = |writers| {
                rule(lweb::label(Label::new(Formula::anyone(), Formula::all_of(parse(writers))), 1))
            };
            assert_eq!((vouch("a"), vouch("b")), (None, Some(Rule::Integrity)));
            unlabel(tcb::endorse(secret(""), "a test")).unwrap();
            assert_eq!(vouch("a"), None);
            tcb::declassify(secret("b"), "a test");
            assert_eq!(vouch("a"), expected);
        })
        .await;
    }
}

#[tokio::test]
async fn to_labeled_keeps_its_reads_errors_and_overruns_inside() {
    request("a,b", async {
        let read = async |readers| {
            let value = secret(readers);
            to_labeled(only("a"), async { unlabel(value) }).await.unwrap()
        };
        let results = [read("a").await, read("c").await, read("b").await];
        assert_eq!(label(), "<anyone, a & b>");
        assert_eq!(
            results.map(|result| rule(unlabel(result).unwrap())),
            [None, Some(Rule::Clearance), Some(Rule::Secrecy)]
        );
        assert_eq!(label(), "<a, a & b>");
        assert_eq!(
            rule(to_labeled(only("b"), async { Ok::<_, Denial>(()) }).await),
            Some(Rule::Secrecy)
        );
    })
    .await;
}

#[tokio::test]
async fn a_sibling_of_to_labeled_never_sees_a_label_restored() {
    request("a,b", async {
        let ((has_read, wait_for_inner), (may_end, wait_for_sibling)) =
            (oneshot::channel(), oneshot::channel());
        let (first, second) = (secret("a"), secret("b"));
        let inner = to_labeled(only("a"), async {
            unlabel(first)?;
            has_read.send(()).unwrap();
            wait_for_sibling.await.unwrap();
            Ok::<_, Denial>(())
        });
        let sibling = async {
            wait_for_inner.await.unwrap();
            assert_eq!(label(), "<anyone, a & b>");
            unlabel(second).unwrap();
            may_end.send(()).unwrap();
        };
        let (inner, ()) = tokio::join!(inner, sibling);
        assert_eq!(label(), "<b, a & b>");
        assert_eq!(rule(unlabel(inner.unwrap()).unwrap()), None);
    })
    .await;
}

#[tokio::test]
async fn a_panic_that_leaves_to_labeled_brings_its_reads_along() {
    use futures_util::FutureExt;
    request("a", async {
        let value = secret("a");
        let panics = to_labeled::<(), Denial>(only("a"), async { panic!("{}", unlabel(value)?) });
        assert!(std::panic::AssertUnwindSafe(panics).catch_unwind().await.is_err());
        assert_eq!(label(), "<a, a>");
    })
    .await;
}

#[tokio::test]
async fn a_clearance_only_narrows_and_its_reads_outlast_it() {
    request("a,b", async {
        let (first, second) = (secret("a"), secret("b"));
        let narrowed = with_clearance(parse("a,c"), async {
            assert_eq!(clearance().unwrap(), only("a"));
            (rule(unlabel(first)), rule(unlabel(second)))
        });
        assert_eq!(narrowed.await.unwrap(), (None, Some(Rule::Clearance)));
        assert_eq!((label(), clearance().unwrap()), ("<a, a & b>".to_owned(), only("a,b")));
        assert_eq!(rule(with_clearance(parse("b"), async {}).await), Some(Rule::Secrecy));
    })
    .await;
}

#[tokio::test]
async fn a_task_starts_from_the_label_and_raises_it_when_joined() {
    request("a,b", async {
        let (first, second) = (secret("a"), secret("b"));
        unlabel(first).unwrap();
        let task = lweb::spawn(async { (label(), unlabel(second).unwrap()) });
        tokio::task::yield_now().await;
        assert_eq!(label(), "<a, a & b>");
        assert_eq!(task.await.unwrap().0, "<a, a & b>");
        assert_eq!(label(), "<a & b, a & b>");
    })
    .await;
}

#[tokio::test]
async fn a_stranger_cannot_join_a_task() {
    let start = || request("a", async { Some(lweb::spawn(async { unlabel(secret("a")) })) });
    assert!(request("a", start().await.unwrap()).await.is_ok());
    assert!(matches!(
        request("b", start().await.unwrap()).await,
        Err(lweb::context::JoinError::Denied(_))
    ));
}

#[tokio::test]
async fn whether_a_task_can_be_joined_does_not_depend_on_what_it_read() {
    for read in ["a", "b"] {
        request("a,b", async {
            let task = lweb::spawn(async move { unlabel(secret(read)) });
            let error = with_clearance(parse("a"), task).await.unwrap().unwrap_err();
            assert!(error.to_string().contains("whose readers are `a & b`."), "{error}");
        })
        .await;
    }
}

#[tokio::test]
async fn acting_as_others_leaves_the_label_alone_and_keeps_the_mode() {
    request_with("a", Integrity::Strict, async {
        let inner =
            tcb::act_as(parse("sys"), "a test", async { unlabel(secret("sys")).map(|_| label()) });
        assert_eq!(
            (inner.await.unwrap(), label()),
            ("<sys, anyone>".to_owned(), "<anyone, a>".to_owned())
        );
    })
    .await;
}

#[tokio::test]
async fn a_blocking_task_starts_from_the_label_and_raises_it_when_joined() {
    request("a,b", async {
        crate::read_secret("a").unwrap();
        let task = lweb::spawn_blocking(|| (label(), crate::read_secret("b")));
        assert_eq!(label(), "<a, a & b>");
        let (start, secret) = task.await.unwrap();
        assert_eq!((start.as_str(), secret.unwrap()), ("<a, a & b>", "the plan"));
        assert_eq!(label(), "<a & b, a & b>");

        let bare = tokio::task::spawn_blocking(|| crate::read_secret("b")).await.unwrap();
        assert!(bare.unwrap_err().fix().contains("`lweb::spawn_blocking`"));
    })
    .await;
}

#[tokio::test]
async fn a_carried_callback_takes_nothing_from_a_request_that_knows_more() {
    for (caller, expected) in [("", Some("<anyone, a>")), ("a", Some("<a, a>")), ("b", None)] {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let callback = async move |()| sender.send(label()).unwrap();
        let carried = request("a", async { Some(lweb::context::carry(callback)) }).await.unwrap();
        request(caller, async {
            crate::read_secret(caller).unwrap();
            carried(()).await;
        })
        .await;
        assert_eq!(receiver.await.ok().as_deref(), expected);
    }
}

#[tokio::test]
async fn calling_a_carried_callback_inside_to_labeled_does_not_show_outside() {
    request("a", async {
        let carried = lweb::context::carry(async |()| assert_eq!(label(), "<a, a>"));
        let work = async { crate::read_secret("a").map(|_| carried(())) };
        let work = async {
            work.await?.await;
            Ok::<_, lweb::Denial>(())
        };
        lweb::to_labeled(crate::read_by("a"), work).await.unwrap();
        assert_eq!(label(), "<anyone, a>");
    })
    .await;
}

#[tokio::test]
async fn a_set_raises_the_label_by_each_task_that_is_joined_and_by_no_other() {
    request("a,b", async {
        let mut tasks = lweb::JoinSet::new();
        let (read, has_read) = oneshot::channel();
        tasks.spawn(async {
            read.send(unlabel(secret("b")).is_ok()).unwrap();
            std::future::pending().await
        });
        assert!(has_read.await.unwrap());
        tasks.spawn_blocking(|| unlabel(secret("a")).unwrap());
        assert_eq!((tasks.len(), label()), (2, "<anyone, a & b>".to_owned()));
        assert_eq!(tasks.join_next().await.unwrap().unwrap(), "hidden");
        assert_eq!(label(), "<a, a & b>");
        // Even a cancellation says how far the task had come.
        tasks.abort_all();
        assert!(tasks.join_next().await.unwrap().unwrap_err().is_cancelled());
        assert_eq!((label(), tasks.is_empty()), ("<a & b, a & b>".to_owned(), true));
    })
    .await;
}

#[tokio::test]
async fn a_set_gives_its_results_only_to_a_request_with_their_clearance() {
    let start = || async { [async { unlabel(secret("a")).unwrap() }].into_iter().collect() };
    for (joiner, is_given) in [("a", true), ("b", false)] {
        let tasks: lweb::JoinSet<&str> = request("a", start()).await;
        assert_eq!(request(joiner, tasks.join_all()).await.is_ok(), is_given);
    }
}

#[tokio::test]
async fn a_handle_tells_how_its_task_ended() {
    request("a", async {
        let waiting = lweb::spawn(std::future::pending::<()>());
        assert!(!waiting.is_finished());
        assert_eq!(waiting.abort_handle().id(), waiting.id());
        waiting.abort_handle().abort();
        assert!(waiting.await.unwrap_err().try_into_panic().unwrap_err().is_cancelled());
        assert!(lweb::spawn(async { panic!("on purpose") }).await.unwrap_err().is_panic());
    })
    .await;
}
