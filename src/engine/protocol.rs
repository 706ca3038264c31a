//! The messages between the driver and the bridge, one JSON object a line. Paths are absolute.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine as _};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::api::{Questions, Survey};
use crate::base::digest::Digest;
use crate::config::api::Api;
use crate::config::autodoc::Autodoc;
use crate::graph::{self, ABSENT, Key, Note, Phase};
use crate::index::Mount;
use crate::inputs::{Anchors, Moment};

/// The first line. With it Python can import Sphinx while the driver loads its traces.
#[derive(Serialize)]
pub struct Request<'a> {
    pub mode: &'a str,
    pub builder: &'a str,
    pub argv: &'a [String],
    pub sphinx_args: &'a [String],
    pub filenames: &'a [PathBuf],
    pub root: &'a Path,
    pub source: &'a Path,
    pub conf_dir: Option<&'a Path>,
    pub out_dir: &'a Path,
    pub cache: &'a Path,
    pub doctrees: PathBuf,
    /// What sphinx-build would have in place of `out_dir` and `doctrees`.
    pub usual_out_dir: &'a Path,
    pub usual_doctrees: PathBuf,
    pub scratch: PathBuf,
    pub journals: Vec<Journal<'a>>,
    pub facts: PathBuf,
    pub python_paths: &'a [PathBuf],
    pub nitpicky: bool,
    pub pdb: bool,
    pub verbose: bool,
    pub quiet: bool,
    pub jobs: Option<usize>,
    pub tunings: bool,
    pub timings: bool,
    pub checks_roles: bool,
    pub flags: &'a BTreeMap<&'static str, usize>,
    pub inventories: PathBuf,
    pub api: Option<&'a Api>,
    pub autodoc: &'a Autodoc,
}

/// Where the bridge notes what it makes in a folder.
#[derive(Serialize)]
pub struct Journal<'a> {
    pub folder: &'a Path,
    pub file: PathBuf,
}

/// The outputs that the bridge may replace or remove, unless they change after `as_of`.
#[derive(Default, Serialize)]
pub struct Owned {
    pub as_of: Moment,
    pub paths: Vec<PathBuf>,
}

/// What the bridge needs to know of earlier builds.
#[derive(Serialize)]
pub struct Briefing<'a> {
    pub demands: &'a Demands,
    /// Folders that were elsewhere when the traces were made: old, new.
    pub moves: &'a [(String, String)],
    /// Whether a recorded warning is about a missing name, so that suggestions will be wanted.
    pub misses_names: bool,
    /// The stamp of those that are stored for editors.
    pub known_inventories: Option<String>,
    pub owned: Owned,
    /// For what the bridge itself encrypts.
    pub key: [u8; 32],
    /// The pages to write first. None where nobody waits for single pages.
    pub in_view: Option<Vec<PathBuf>>,
    /// None for a process that was prepared with these very tasks.
    pub tasks: Option<Vec<RecordedTask<'a>>>,
}

/// Work to do whatever the traces say, each with its reason.
pub type Demands = BTreeMap<Demand, String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Demand {
    /// Sphinx as it comes: clean, serial and with none of its decisions replaced.
    Plain,
    ReadAll,
    WriteAll,
    /// Download the intersphinx inventories, however recent their copies are.
    Refetch,
    ReadSerially,
    /// Some page depends on the others being written in the same process, in this build and later ones.
    WriteTogether,
    /// Every stub is checked before any document is read, in this build and later ones.
    StubsFirst,
    /// The project's first import fails or warns, so it is left to the page that makes it.
    ImportLate,
    /// A worker got stuck, so nothing is forked.
    OneProcess,
    /// With no worker to be had, the last run compared the objects and left its findings in the cache.
    Compared,
    /// This is the self-test, which must not ask for another.
    OnTrial,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Order<'a> {
    /// Load what is safe to load, and wait.
    Prepare(Briefing<'a>),
    Build(Briefing<'a>),
}

#[derive(Serialize)]
pub struct RecordedTask<'a> {
    pub phase: Phase,
    pub key: &'a str,
    pub state: &'a RawValue,
    pub outputs: Vec<PathBuf>,
}

/// The answer to each of the bridge's questions.
#[derive(Serialize)]
pub struct Plan<'a> {
    pub dirty: Vec<Dirty<'a>>,
    pub changed: Vec<PathBuf>,
    /// The autosummary stubs that are ours.
    pub stubs: Vec<PathBuf>,
    /// Those that are as we wrote them, but that a clean build would find there too, as when git tracks them.
    pub held_stubs: Vec<PathBuf>,
    /// Those of Python's that some trace has read.
    pub tables: BTreeSet<&'a str>,
    pub api: LeftToPython,
}

/// What the sources leave open about the `[api]` pages.
#[derive(Clone, Default, Serialize)]
pub struct LeftToPython {
    /// If there are any, the pages wait for a survey.
    pub questions: Questions,
    /// Patterns of `exclude` that can only mean a member that is added at run time.
    pub unmatched: Vec<String>,
}

/// A task's phase and key, and why it is stale.
type Dirty<'a> = (Phase, &'a str, String);

pub fn dirty(plan: &graph::Plan) -> Vec<Dirty<'_>> {
    let dirty = plan.dirty.iter();
    dirty
        .map(|(task, why)| (task.phase, &*task.key, why.to_string()))
        .collect()
}

/// The answer to `Message::Values`.
#[derive(Serialize)]
pub struct Verdict<'a> {
    dirty: Vec<Dirty<'a>>,
    /// The entries, by table and name, that must be given too before `dirty` is complete.
    wanted: BTreeSet<(&'a str, &'a str)>,
}

impl<'a> Verdict<'a> {
    pub fn new(plan: &'a graph::Plan, unknown: impl Iterator<Item = &'a Key>) -> Self {
        let named = unknown.filter_map(|key| match key {
            Key::Entry { table, name } => Some((&**table, &**name)),
            _ => None,
        });
        Self {
            dirty: dirty(plan),
            wanted: named.collect(),
        }
    }
}

/// One of Python's tables, a name in it or none for all of it, and the digest of that if it exists.
#[derive(Debug, Deserialize)]
pub struct TableValue(String, Option<String>, Option<String>);

impl From<TableValue> for (Key, Digest) {
    fn from(TableValue(table, name, value): TableValue) -> Self {
        let key = match name {
            Some(name) => Key::Entry { table, name },
            None => Key::Whole(table),
        };
        (key, value.map_or(ABSENT, Digest::of))
    }
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Message {
    /// `conf.py` has run. Answered with a plan.
    Configured {
        search_path: Vec<PathBuf>,
        site_folders: Vec<PathBuf>,
        mounts: Vec<Mount>,
    },
    /// The answers to a plan's questions. Answered with a plan.
    Survey(Survey),
    /// The project's code wrote files or ran commands. Answered with a plan.
    LookAgain {
        ran_commands: bool,
    },
    /// The bridge waits while the driver takes the input's value. Answered with null.
    AboutToUse(Observed),
    /// A generator that took its time is done, and need not run again should the build fail. Answered with null.
    Generated(DoneTask),
    /// Asks whether these versions pass the self-test.
    SelfTest(String),
    /// All autosummary stubs that should exist. Answered with a plan.
    Stubs(Vec<WantedStub>),
    /// The present values of some of Python's keys. Answered with a verdict.
    Values(Vec<TableValue>),
    Explain {
        verb: String,
        subject: String,
        reason: String,
    },
    Status {
        verb: String,
        message: String,
    },
    Progress {
        verb: String,
        done: usize,
        total: usize,
        item: String,
    },
    /// A page is on disk as it will stay, though the build goes on.
    Page(PathBuf),
    /// The processes that the bridge has forked and not yet reaped.
    Workers(Vec<u32>),
    /// This run cannot give a clean build's result; start another.
    Again {
        demand: Demand,
        reason: String,
    },
    Failure(Failure),
    Done(Box<Done>),
}

#[derive(Debug, Deserialize)]
pub struct WantedStub {
    pub path: PathBuf,
    /// None if the stub was not rendered and stays as it is.
    pub content: Option<Bytes>,
}

#[derive(Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Bytes(pub Vec<u8>);

impl TryFrom<String> for Bytes {
    type Error = base64::DecodeError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        BASE64_STANDARD.decode(text).map(Self)
    }
}

#[derive(Debug, Deserialize)]
pub struct Done {
    /// Sphinx's exit status.
    pub status: i32,
    pub tasks: Vec<DoneTask>,
    /// All that they looked up in Python's tables.
    pub values: Vec<TableValue>,
    pub dropped: Vec<(Phase, String)>,
    pub read: usize,
    pub written: usize,
    pub exclude_patterns: Vec<String>,
    /// The documented packages that come from `site-packages`.
    pub installed_copies: Vec<String>,
    /// Files and folders that the build removed or made, and no task keeps.
    pub touched: Vec<PathBuf>,
    pub known_names: String,
    pub source_encoding: String,
    pub symbols: Option<Symbols>,
    pub timings: Value,
}

/// What an editor can name, as JSON.
#[derive(Debug, Deserialize)]
pub struct Symbols {
    pub own: String,
    pub stamp: String,
    /// None if the stamp is the known one.
    pub inventories: Option<String>,
}

#[derive(Debug, Deserialize)]
pub struct DoneTask {
    pub phase: Phase,
    pub key: String,
    /// Adds to the task's earlier trace instead of replacing it.
    pub extends: bool,
    pub inputs: Vec<Observed>,
    /// Positions in `Done::values`.
    pub looked_up: Vec<usize>,
    pub uses_code: bool,
    pub outputs: Vec<PathBuf>,
    pub warnings: Vec<String>,
    pub notes: Vec<Note>,
    pub state: String,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Observed {
    File(PathBuf),
    Exists(PathBuf),
    Stat(PathBuf),
    Listing(PathBuf),
    Modules(PathBuf),
    Packages(PathBuf),
    Variable(String),
    Variables,
    Today,
    /// Its words, its folder, and whether the project's own code ran it.
    Command(Vec<String>, PathBuf, bool),
    Unknowable(String),
}

impl Observed {
    pub fn into_key(self, anchors: &Anchors) -> Key {
        match self {
            Self::File(path) => Key::File(anchors.locate(&path)),
            Self::Exists(path) => Key::Exists(anchors.locate(&path)),
            Self::Stat(path) => Key::Stat(anchors.locate(&path)),
            Self::Listing(path) => Key::Listing(anchors.locate(&path)),
            Self::Modules(path) => Key::Modules(anchors.locate(&path)),
            Self::Packages(path) => Key::Packages(anchors.locate(&path)),
            Self::Variable(name) => Key::Variable(name),
            Self::Variables => Key::Variables,
            Self::Today => Key::Today,
            Self::Command(argv, folder, by_project) => {
                crate::inputs::key_of_command(&argv, anchors.locate(&folder), by_project)
            }
            Self::Unknowable(what) => Key::Unknowable(what),
        }
    }
}

#[derive(Debug, Deserialize)]
pub struct Failure {
    pub message: String,
    pub help: String,
    pub place: Option<FailurePlace>,
    pub traceback: Option<String>,
}

/// Columns count bytes from 0.
#[derive(Debug, Deserialize)]
pub struct FailurePlace {
    pub file: PathBuf,
    pub line: usize,
    pub start: Option<usize>,
    pub end: Option<usize>,
}
