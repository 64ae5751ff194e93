//! What an empty database is seeded with.

/// An account of the demo.
pub struct DemoUser {
    /// Its name.
    pub account: &'static str,
    /// Its password.
    pub password: &'static str,
    /// Whether it may post announcements.
    pub is_admin: bool,
    pub(crate) school: &'static str,
    pub(crate) age: i32,
    pub(crate) experience: i32,
}

/// The accounts of the demo.
pub const DEMO_USERS: [DemoUser; 3] = [
    DemoUser {
        account: "admin",
        password: "admin-demo",
        is_admin: true,
        school: "Contest staff",
        age: 41,
        experience: 18,
    },
    DemoUser {
        account: "alice",
        password: "alice-demo",
        is_admin: false,
        school: "Hill College",
        age: 22,
        experience: 3,
    },
    DemoUser {
        account: "bob",
        password: "bob-demo",
        is_admin: false,
        school: "Lake University",
        age: 27,
        experience: 6,
    },
];

pub(crate) const ANNOUNCEMENTS: [(&str, &str); 2] = [
    (
        "Welcome",
        "The contest has three rounds. Build a secure program, break the other teams' programs, \
        and fix your own.",
    ),
    (
        "The build round is open",
        "Programs are scored on correctness and speed. Every bug that another team finds costs \
        points.",
    ),
];
