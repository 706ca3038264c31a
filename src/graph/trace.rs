//! What each task read and wrote when it last ran.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::{Key, Location, Task, UNSETTLED};
use crate::base::digest::Digest;

pub type Values = HashMap<Key, Digest>;

/// A position in [`Graph::edges`]. A thousand pages that show one title share one edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct EdgeId(pub u32);

impl EdgeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    pub reads: Vec<EdgeId>,
    /// Files that are ours. If one is changed or lost, the task is done again.
    pub writes: Vec<EdgeId>,
    /// Files that the project's own code wrote elsewhere. They are no edit, and no checkout has to bring them.
    pub generated: BTreeSet<Location>,
    /// Each one a `Warning` as JSON, which is read only to report it.
    pub warnings: Vec<String>,
    pub notes: Vec<Note>,
    /// The bridge's own JSON.
    pub state: String,
    /// Whether an edit to the project's code has Python look into it.
    pub uses_code: bool,
    /// Why it no longer says what the task did, if that is so.
    pub lapsed: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Note {
    pub message: String,
    pub help: Option<String>,
}

/// The traces of one environment, or of one site.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Graph {
    /// Each key with the value that a task saw. Tasks of different builds may have seen different ones.
    pub edges: Vec<(Key, Digest)>,
    pub traces: BTreeMap<Task, Trace>,
    /// While one of Python's tables has this digest, every edge into it holds, and Python is asked about none.
    pub verified: BTreeMap<String, Digest>,
}

impl Graph {
    /// Its value comes with [`Self::settle`].
    pub fn add_edge(&mut self, key: Key) -> EdgeId {
        push(&mut self.edges, (key, UNSETTLED))
    }

    pub fn outputs_of<'g>(&'g self, trace: &'g Trace) -> impl Iterator<Item = &'g Location> {
        let keys = trace.writes.iter().map(|id| &self.edges[id.index()].0);
        keys.filter_map(Key::location)
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Location> {
        self.traces.values().flat_map(|it| self.outputs_of(it))
    }

    /// Those that some trace still has, perhaps several times over.
    pub fn keys(&self) -> impl Iterator<Item = &Key> {
        let mut is_used = vec![false; self.edges.len()];
        for trace in self.traces.values() {
            for id in trace.reads.iter().chain(&trace.writes) {
                is_used[id.index()] = true;
            }
        }
        let edges = self.edges.iter().zip(is_used);
        edges.filter_map(|((key, _), is_used)| is_used.then_some(key))
    }

    /// Ends a build. `now` lacks the files that are to be forgotten, and the entries that Python was not asked about.
    ///
    /// A task that is `stale` and not `done` keeps the values that it saw. Any other takes those of the files as they
    /// are now, since the build itself may have changed them.
    pub fn settle(&mut self, done: &HashSet<Task>, stale: &HashSet<&Task>, now: &Values) {
        let old = std::mem::take(&mut self.edges);
        // Each new edge, as the old one that has its key, and its value.
        let mut edges = Vec::with_capacity(old.len());
        let mut known = HashMap::with_capacity_and_hasher(old.len(), Default::default());
        let mut intern = |at: usize, value| {
            *(known.entry((&old[at].0, value))).or_insert_with(|| push(&mut edges, (at, value)))
        };
        // For each old edge: its successor with the old value, and with the present one.
        let mut successors = vec![[None; 2]; old.len()];
        for (task, trace) in &mut self.traces {
            let (is_done, is_stale) = (done.contains(task), stale.contains(task));
            for ids in [&mut trace.reads, &mut trace.writes] {
                ids.retain_mut(|id| {
                    let (key, seen) = &old[id.index()];
                    let is_renewed = is_done || (!is_stale && key.table().is_none());
                    let successor = successors[id.index()][usize::from(is_renewed)]
                        .get_or_insert_with(|| {
                            let present = now.get(key).or(key.table().and(Some(seen)))?;
                            Some(intern(
                                id.index(),
                                if is_renewed { *present } else { *seen },
                            ))
                        });
                    successor.map(|successor| *id = successor).is_some()
                });
                ids.sort_unstable();
                ids.dedup();
            }
        }
        self.edges = with_keys(edges, old);
        self.verify(now);
    }

    fn verify(&mut self, now: &Values) {
        // For each table: whether the entries that Python gave all hold, and whether it gave them all.
        let mut tables: HashMap<&str, (bool, bool)> = HashMap::default();
        for (key, seen) in &self.edges {
            if let Some(table) = key.table() {
                let (holds, is_complete) = tables.entry(table).or_insert((true, true));
                match now.get(key) {
                    Some(present) => *holds &= present == seen,
                    None => *is_complete = false,
                }
            }
        }
        let verified = |(table, (holds, is_complete)): (&str, (bool, bool))| {
            let before = self.verified.get(table);
            let whole = now.get(&Key::Whole(table.to_owned())).or(before)?;
            (holds && (is_complete || before == Some(whole))).then(|| (table.to_owned(), *whole))
        };
        self.verified = tables.into_iter().filter_map(verified).collect();
    }

    /// The entries whose value Python has yet to give, of the tables that it has given a new digest for.
    pub fn unknown<'g>(&'g self, now: &'g Values) -> impl Iterator<Item = &'g Key> {
        let wholes = now.iter().filter_map(|(key, value)| match key {
            Key::Whole(table) if self.verified.get(table) != Some(value) => Some(&**table),
            _ => None,
        });
        let changed: HashSet<&str> = wholes.collect();
        let keys = self.edges.iter().map(|(key, _)| key);
        keys.filter(move |key| {
            key.table().is_some_and(|it| changed.contains(it)) && !now.contains_key(key)
        })
    }
}

/// Moves each key out of the `old` edge that is named. Only the few that two edges need are copied.
fn with_keys(edges: Vec<(usize, Digest)>, old: Vec<(Key, Digest)>) -> Vec<(Key, Digest)> {
    let mut keys: Vec<Result<Key, usize>> = old.into_iter().map(|(key, _)| Ok(key)).collect();
    let mut new: Vec<(Key, Digest)> = Vec::with_capacity(edges.len());
    for (at, value) in edges {
        let key = std::mem::replace(&mut keys[at], Err(new.len()));
        new.push((
            key.unwrap_or_else(|moved_to| new[moved_to].0.clone()),
            value,
        ));
    }
    new
}

fn push<T>(edges: &mut Vec<T>, edge: T) -> EdgeId {
    edges.push(edge);
    EdgeId(u32::try_from(edges.len() - 1).expect("so many edges would not fit in memory"))
}
