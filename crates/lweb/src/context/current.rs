//! The current label: how it rises, and which reads raised it.

use std::sync::{Arc, LazyLock};

use lweb_label::{Clause, Formula, Label, Principal};
use lweb_sql::{Monitor, Origin, Release, Violation};

use super::Integrity;
use super::readers::Readers;
use crate::denial::{Blame, Note};

/// Past this size the writers become anyone.
const MAX_WRITER_ATOMS: usize = 1024;
/// How many reads a denial names.
const MAX_CAUSES: usize = 3;
/// How many reads its advice considers, and how many are kept apart for `release` entries.
const MAX_READS: usize = 64;

#[derive(Clone)]
pub(super) struct Current {
    /// The readers of all that no `release` entry could cover.
    readers: Readers,
    /// Those of each read that one could.
    releasable: Vec<(Arc<Origin>, Readers)>,
    /// Who may have written what was read. `None` is nobody, as it always is outside strict mode.
    authors: Option<Formula>,
    /// Every principal that the request has held.
    held: Formula,
    integrity: Integrity,
    /// The latest reads that narrowed the readers, for a denial to name.
    raised_by: Vec<Arc<Origin>>,
    /// The latest reads that widened the writers, which happens only in strict mode.
    weakened_by: Vec<Arc<Origin>>,
    /// Each read of a table.
    reads: Vec<Note>,
}

impl Current {
    pub fn new(held: Formula, integrity: Integrity) -> Self {
        Self {
            readers: Readers::anyone(),
            releasable: Vec::new(),
            authors: None,
            held,
            integrity,
            raised_by: Vec::new(),
            weakened_by: Vec::new(),
            reads: Vec::new(),
        }
    }

    /// The label, for a request that now holds these principals.
    pub fn label(&mut self, held: &Formula) -> Label {
        let writers = self.authors.as_ref().map_or_else(|| held.clone(), |own| either(held, own));
        Label::new(self.readers_without(None), writers)
    }

    /// The readers of all that has been read, apart from what a release covers.
    pub fn readers_without(&mut self, release: Option<&Release>) -> Formula {
        let is_kept = |read: &Origin| !release.is_some_and(|own| own.covers(read));
        let kept = self.releasable.iter_mut().filter(|(read, _)| is_kept(read));
        kept.fold(self.readers.formula().clone(), |all, (_, own)| all.and(own.formula()))
    }

    /// The readers that no release can take away.
    pub fn lasting_readers(&mut self) -> Formula {
        self.readers.formula().clone()
    }

    pub fn hold(&mut self, held: &Formula) {
        if held.implies(&self.held) {
            self.held = held.clone();
        } else if !self.held.implies(held) {
            self.held = self.held.and(held);
        }
    }

    pub fn join(&mut self, label: &Label, origin: &Arc<Origin>) {
        let clauses = label.readers().cnf().clauses().iter();
        clauses.for_each(|clause| self.raise(clause.clone(), origin));
        self.weaken(label.writers(), origin);
    }

    /// [`join`](Self::join), for a label that comes from no single read that a denial could name.
    pub fn join_unnamed(&mut self, label: &Label) {
        self.join(label, &UNNAMED);
    }

    /// Raises this by all that `other` has read. A denial will name the reads that `other` made.
    /// `stranger` is what `other` holds, if it is of another request.
    pub fn absorb(&mut self, other: Self, stranger: Option<&Formula>) {
        let (raised_by, weakened_by) = (self.raised_by.clone(), self.weakened_by.clone());
        for (origin, mut readers) in
            [(UNNAMED.clone(), other.readers)].into_iter().chain(other.releasable)
        {
            let clauses = readers.formula().cnf().clauses().iter();
            clauses.for_each(|clause| self.raise(clause.clone(), &origin));
        }
        stranger.into_iter().chain(&other.authors).for_each(|own| self.weaken(own, &UNNAMED));
        (self.raised_by, self.weakened_by) = (raised_by, weakened_by);
        other.raised_by.iter().for_each(|origin| remember(&mut self.raised_by, origin));
        other.weakened_by.iter().for_each(|origin| remember(&mut self.weakened_by, origin));
        other.reads.iter().for_each(|read| self.note_read(&read.origin, &read.clause, read.spans));
    }

    /// The earlier reads that are to blame, if it is the current label that breaks the rule.
    pub fn blame(&self, violation: &Violation) -> Blame {
        match violation {
            Violation::Secrecy { source: None, .. } => {
                Blame { latest: self.raised_by.clone(), reads: self.reads.clone() }
            }
            Violation::Integrity { source: None, .. } => {
                Blame { latest: self.weakened_by.clone(), reads: Vec::new() }
            }
            _ => Blame::default(),
        }
    }

    fn note_read(&mut self, origin: &Arc<Origin>, clause: &Clause<Principal>, spans: bool) {
        let kinds = |own: &Clause<Principal>| {
            own.atoms().iter().map(Principal::name).eq(clause.atoms().iter().map(Principal::name))
        };
        let has_room = origin.table.is_some() && self.reads.len() < MAX_READS;
        match self.reads.iter_mut().rev().find(|known| is_alike(&known.origin, origin)) {
            Some(known) => {
                known.spans =
                    known.spans || spans || (known.clause != *clause && kinds(&known.clause))
            }
            None if has_room => {
                self.reads.push(Note { origin: origin.clone(), clause: clause.clone(), spans })
            }
            None => {}
        }
    }

    /// Where a read is kept apart from the rest, if it is.
    fn place_of(&mut self, origin: &Arc<Origin>) -> Option<usize> {
        let known = self.releasable.iter().position(|(known, _)| is_alike(known, origin));
        known.or_else(|| {
            (self.releasable.len() < MAX_READS).then(|| {
                self.releasable.push((origin.clone(), Readers::anyone()));
                self.releasable.len() - 1
            })
        })
    }
}

impl Monitor for Current {
    fn raise(&mut self, clause: Clause<Principal>, origin: &Arc<Origin>) {
        self.note_read(origin, &clause, false);
        let is_apart = origin.is_releasable && !self.readers.implies(&clause);
        let readers = match is_apart.then(|| self.place_of(origin)).flatten() {
            Some(place) => &mut self.releasable[place].1,
            None => &mut self.readers,
        };
        if readers.raise(clause, &self.held) {
            remember(&mut self.raised_by, origin);
        }
    }

    fn weaken(&mut self, writers: &Formula, origin: &Arc<Origin>) {
        if self.integrity != Integrity::Strict {
            return;
        }
        let authors = self.authors.get_or_insert_with(Formula::nobody);
        if writers.implies(authors) {
            return;
        }
        if !writers.implies(&either(&self.held, authors)) {
            remember(&mut self.weakened_by, origin);
        }
        *authors = either(authors, writers);
    }
}

/// `a | b`, or anyone if that would be long.
fn either(a: &Formula, b: &Formula) -> Formula {
    let size = |formula: &Formula| formula.cnf().atoms().count();
    if b.implies(a) {
        a.clone()
    } else if a.implies(b) {
        b.clone()
    } else if size(a) * size(b) > MAX_WRITER_ATOMS {
        Formula::anyone()
    } else {
        a.or(b)
    }
}

/// A read that has no policy for a denial to quote.
pub(super) fn without_policy(what: &str) -> Arc<Origin> {
    Origin::other(what.to_owned(), String::new(), String::new())
}

static UNNAMED: LazyLock<Arc<Origin>> = LazyLock::new(|| without_policy(""));

/// Whether the same `release` entries cover two reads.
fn is_alike(a: &Arc<Origin>, b: &Arc<Origin>) -> bool {
    Arc::ptr_eq(a, b) || (&a.table, &a.column, &a.tells) == (&b.table, &b.column, &b.tells)
}

/// Keeps the latest few. A read is recorded only if it changed the label, so a later one still
/// matters, where an earlier one may have been overtaken.
fn remember(origins: &mut Vec<Arc<Origin>>, origin: &Arc<Origin>) {
    if !origins.iter().any(|known| (&known.what, &known.readers) == (&origin.what, &origin.readers))
    {
        origins.drain(..(origins.len() + 1).saturating_sub(MAX_CAUSES));
        origins.push(origin.clone());
    }
}
