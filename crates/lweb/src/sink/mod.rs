//! Ways out of a request other than its response and its database.
//!
//! | Type | Guards |
//! |---|---|
//! | [`Sink`] | A function that sends mail, or reaches a queue or a cache |
//! | [`GuardLayer`] | A tower client |
//! | [`Shared`] | A value that requests share |
//!
//! Each has a label, which says who will see what goes in. A request may use it only if its current
//! label flows there.
//!
//! ```
//! use lweb::sink::Sink;
//! use lweb::{Formula, Label, Principal};
//!
//! struct Mail {
//!     to: i64,
//!     text: &'static str,
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), lweb::Denial> {
//! let of_user = |id| Label::new(Principal::keyed("user", id).into(), Formula::anyone());
//! let mail = Sink::by_message(
//!     "the mail",
//!     move |mail: &Mail| of_user(mail.to),
//!     async |mail| println!("to {}: {}", mail.to, mail.text),
//! );
//!
//! lweb::tcb::act_as([Principal::keyed("user", 1)], "an example", async {
//!     let text = lweb::unlabel(lweb::label(of_user(1), "a private note")?)?;
//!     assert!(mail.send(Mail { to: 1, text }).await.is_ok());
//!     assert!(mail.send(Mail { to: 2, text }).await.is_err());
//!     Ok(())
//! })
//! .await
//! # }
//! ```
//!
//! The code behind each runs once the check is over. So it is *sealed*: it cannot query, unlabel or
//! use another sink, unless through [`tcb`](crate::tcb).

mod guard;
mod send;
mod shared;
mod target;

pub use guard::{Guard, GuardFuture, GuardLayer};
pub use send::Sink;
pub use shared::Shared;
