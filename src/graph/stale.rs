//! The one decision: whether a task has to be done again.

use std::fmt;

use super::{Change, Graph, Key, Phase, Task, Trace, Values};

/// Why a task is redone. `status`, `-v` and the build itself all go by these.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    /// Of something that the task read, or of a file that it made.
    Changed(Change),
    Lapsed(String),
}

impl fmt::Display for Reason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Changed(change) => change.fmt(out),
            Self::Lapsed(why) => out.write_str(why),
        }
    }
}

/// `changes` has an item for each edge of the trace's graph.
fn stale(trace: &Trace, changes: &[Option<Change>]) -> Option<Reason> {
    let edges = trace.reads.iter().chain(&trace.writes);
    let changed = edges.filter_map(|id| changes[id.index()].as_ref());
    // Keys sort from the plainest, a file, to the most abstract.
    let plainest = changed.min_by_key(|change| &change.key);
    (plainest.cloned().map(Reason::Changed)).or_else(|| trace.lapsed.clone().map(Reason::Lapsed))
}

#[derive(Debug, Default)]
pub struct Plan {
    pub dirty: Vec<(Task, Reason)>,
    pub changes: Vec<Change>,
}

impl Plan {
    /// A key that `now` lacks counts as unchanged, so Python's tables count once it has given their values.
    pub fn new<'g>(graphs: impl IntoIterator<Item = &'g Graph>, now: &Values) -> Self {
        let mut plan = Self::default();
        for graph in graphs {
            let edges = graph.edges.iter();
            let changes: Vec<_> = edges
                .map(|(key, seen)| Change::of(key, *seen, *now.get(key)?))
                .collect();
            let traces = graph.traces.iter();
            plan.dirty.extend(
                traces.filter_map(|(task, trace)| Some((task.clone(), stale(trace, &changes)?))),
            );
            plan.changes.extend(changes.into_iter().flatten());
        }
        plan
    }

    pub fn reason(&self, phase: Phase) -> Option<&Reason> {
        let mut dirty = self.dirty.iter();
        dirty.find_map(|(task, reason)| (task.phase == phase).then_some(reason))
    }

    pub fn changed_keys(&self) -> impl Iterator<Item = &Key> {
        self.changes.iter().map(|change| &change.key)
    }
}
