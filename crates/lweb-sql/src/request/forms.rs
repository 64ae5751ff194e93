//! Keeps a statement's SQL for callers who differ only in their keys.
//!
//! ```text
//! user:1 & team:7   SELECT … WHERE t1."team_id" = $2   binds 7
//! user:2 & team:9   SELECT … WHERE t1."team_id" = $2   binds 9
//! ```
//!
//! Both get one *form*: that SQL, and the note that `$2` is the key of the `team`. A form is worked
//! out for a caller with made-up keys, so it holds nothing of any real one.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use lweb_label::Key;
use lweb_policy::schema::Class;
use smallvec::SmallVec;

use super::stand_in::{Keys, StandIn};
use super::{Caller, Request};
use crate::dialect::{Binding, Param};
use crate::plan::{Plan, Search, Test};

/// How many forms a plan keeps. Callers whom none of them suits have their SQL written each time.
const MAX_FORMS: usize = 8;
/// The longest SQL that is kept.
const MAX_BYTES: usize = 8192;
/// About what a form takes besides its SQL.
const FORM_BYTES: usize = 1024;

#[derive(Debug, Default)]
pub(crate) struct Forms {
    needs: OnceLock<Needs>,
    kept: [OnceLock<Box<Form>>; MAX_FORMS],
}

/// What a plan asks of a caller that a stand-in does not have.
#[derive(Debug)]
struct Needs {
    /// It names a principal with a key, such as `user:7`, so it matters whose key that is.
    keys: bool,
    grants: bool,
}

#[derive(Debug)]
struct Form {
    caller: StandIn,
    /// How many values the application binds.
    bound: usize,
    /// `None` if such a caller is denied, or if its keys would show in the SQL.
    sql: Option<Sql>,
}

#[derive(Debug)]
struct Sql {
    gate: Option<Arc<str>>,
    statement: Arc<str>,
    params: SmallVec<[Source; 4]>,
}

/// How to make a parameter from a caller's keys.
#[derive(Debug)]
struct Source {
    class: Class,
    is_set: bool,
    /// Which of the keys it holds.
    places: Range<usize>,
}

impl Plan {
    /// What to send for this caller, if a form can say. It never says that one is denied.
    pub(super) fn by_form(&self, caller: Caller<'_>, binding: Binding) -> Option<Request> {
        let Binding::After(bound) = binding else { return None };
        if !self.keeps_forms() {
            return None;
        }
        let needs: &Needs = self.forms.needs.get_or_init(|| Needs {
            keys: self.tests().any(|test| Search(&|_, key| key.is_some()).test(test)),
            grants: self.tests().any(Test::follows_grants),
        });
        if needs.keys || (needs.grants && caller.acts_for.is_some()) {
            return None;
        }
        let keys: Keys<'_> = StandIn::keys_of(caller)?;
        // A text that the database cannot store is left out of the SQL, and a made-up one is not.
        if !keys.iter().all(|key| self.dialect.keys.can_hold(Class::Text, key)) {
            return None;
        }
        let mut forms =
            self.forms.kept.iter().map(|own| own.get_or_init(|| self.form(caller, bound).into()));
        let form = forms.find(|own| own.bound == bound && own.caller.is_like(caller))?;
        let request: Request = form.sql.as_ref()?.fill(&keys)?;
        // Where two keys are the same, the SQL that is written for them may say less.
        debug_assert!(
            (1..keys.len()).any(|place| keys[..place].contains(&keys[place]))
                || self.admit_anew(caller, binding).is_ok_and(|own| own == request),
            "a form gave {request:?}"
        );
        Some(request)
    }

    /// About the most memory that its forms can come to take.
    pub fn form_bytes(&self) -> usize {
        match self.keeps_forms() {
            true => MAX_FORMS * (FORM_BYTES + MAX_BYTES.min(2 * self.sql.bytes)),
            false => 0,
        }
    }

    /// SQL that is the same for every caller needs none.
    fn keeps_forms(&self) -> bool {
        self.sql.fixed.is_none() && self.sql.bytes <= MAX_BYTES
    }

    /// A second stand-in, with other keys, has to get from the form just what it gets without.
    fn form(&self, like: Caller<'_>, bound: usize) -> Form {
        let admit = |own: &StandIn| self.admit_anew(own.caller(), Binding::After(bound)).ok();
        let [first, second] = [0, 1].map(|series| StandIn::new(like, series));
        let holds = |sql: &Sql| {
            let filled = StandIn::keys_of(second.caller()).and_then(|keys| sql.fill(&keys));
            filled.is_some() && filled == admit(&second)
        };
        let sql = admit(&first).and_then(|request| Sql::of(request, &first)).filter(holds);
        Form { caller: first, bound, sql }
    }
}

impl Sql {
    fn of(Request { gate, sql, params }: Request, caller: &StandIn) -> Option<Self> {
        let keys: Keys<'_> = StandIn::keys_of(caller.caller())?;
        let params = params.iter().map(|own| Source::of(own, &keys)).collect::<Option<_>>()?;
        let bytes: usize = sql.len() + gate.as_deref().map_or(0, str::len);
        (bytes <= MAX_BYTES).then_some(Self { gate, statement: sql, params })
    }

    fn fill(&self, keys: &[&Key]) -> Option<Request> {
        let mut params = SmallVec::new();
        for source in &self.params {
            params.push(source.param(keys)?);
        }
        Some(Request { gate: self.gate.clone(), sql: self.statement.clone(), params })
    }
}

impl Source {
    fn of(param: &Param, keys: &[&Key]) -> Option<Self> {
        let (class, is_set) = (param.class(), param.is_set());
        let longest: usize = if is_set { keys.len() } else { 1 };
        let starts = |count: usize| (0..keys.len()).map(move |start| start..start + count);
        let mut all = (1..=longest).flat_map(starts).map(|places| Self { class, is_set, places });
        all.find(|source| source.param(keys).as_ref() == Some(param))
    }

    fn param(&self, keys: &[&Key]) -> Option<Param> {
        Some(Param::of(self.class, keys.get(self.places.clone())?.iter().copied(), self.is_set))
    }
}
