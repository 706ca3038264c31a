//! The messages between the driver and the bridge, one JSON object a line. Paths are absolute.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::config::api::Api;
use crate::config::autodoc::Autodoc;
use crate::diagnostics::Warning;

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
    pub doctrees: &'a Path,
    pub scratch: &'a Path,
    pub journal: &'a Path,
    pub facts: &'a Path,
    pub python_paths: &'a [PathBuf],
    pub nitpicky: bool,
    pub pdb: bool,
    pub verbose: bool,
    pub jobs: Option<usize>,
    pub tunings: bool,
    pub timings: bool,
    pub api: Option<&'a Api>,
    pub autodoc: &'a Autodoc,
    pub demands: BTreeMap<String, String>,
    pub moves: Vec<(String, String)>,
    pub stubs: Vec<PathBuf>,
    pub steps: Vec<Value>,
    pub plan: Value,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Message {
    Failure(Failure),
    Done(Done),
}

#[derive(Debug, Deserialize)]
pub struct Done {
    pub status: i32,
    pub steps: Vec<Step>,
    pub known_names: Value,
    pub timings: Value,
}

#[derive(Debug, Deserialize)]
pub struct Step {
    pub phase: String,
    pub warnings: Vec<Warning>,
    pub notes: Vec<Value>,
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
