//! What earlier builds did, step by step, and what each step used.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::digest::Digest;
use crate::inputs::{ABSENT, Anchor, Input, Location, Moment};

/// In the order in which a clean build gives their warnings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// The interpreter, the installed packages and the flags. A change starts a clean build.
    Installed,
    /// The project's modules, and what importing them reads. A change has the documented objects compared.
    Import,
    /// `conf.py` and the set-up of extensions, which every run of Python repeats.
    Configure,
    /// What all autosummary stubs share.
    Templates,
    /// One autosummary entry.
    Stub,
    /// What an extension read for one document and may have kept for others, by extension.
    Shared,
    Read,
    /// The end of reading, and the saved environment.
    Consistency,
    /// The builder's own set-up, and the static files.
    Prepare,
    /// What all pages share, such as templates. A change has every page written.
    Render,
    Write,
    /// One of the builder's last tasks, or a page that is no document.
    Finish,
    /// The `build-finished` event.
    Finished,
}

impl Phase {
    /// The other steps make the environment, which `html` and `check` share.
    pub fn makes_site(self) -> bool {
        self >= Self::Prepare
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct StepId {
    pub phase: Phase,
    pub key: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Step {
    pub inputs: BTreeSet<Input>,
    /// Files that are ours. If one is changed or lost, the step is done again.
    pub outputs: BTreeSet<Location>,
    /// Files that the project's own code wrote elsewhere. They are no edit, and no checkout has to bring them.
    pub generated: BTreeSet<Location>,
    /// Each one a `Warning` as JSON, which is read only to report it.
    pub warnings: Vec<String>,
    pub notes: Vec<Note>,
    /// The bridge's own JSON.
    pub state: String,
    /// Its inputs changed in a run that had no need to redo it.
    pub overdue: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Note {
    pub message: String,
    pub help: Option<String>,
}

/// The steps of one environment, or of one site.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    pub made: Moment,
    /// `Anchors::movable` at that time.
    pub folders: [String; 2],
    pub steps: BTreeMap<StepId, Step>,
    /// One value for each input and output: when a build ends, every step agrees with it or is overdue.
    pub values: Vec<(Input, Digest)>,
}

impl Record {
    pub fn outputs(&self) -> impl Iterator<Item = &Location> {
        self.steps.values().flat_map(|step| &step.outputs)
    }

    /// Rewrites the absolute paths in warnings and states, and returns the folders that moved: old, new.
    pub fn follow(&mut self, present: &[String; 2]) -> Vec<(String, String)> {
        let moves = moves(&self.folders, present);
        if !moves.is_empty() {
            // A file beside the project may have been reached from it, and would now be looked for elsewhere.
            let top = Path::new(&self.folders[1])
                .components()
                .take(2)
                .collect::<PathBuf>();
            let is_beside = |file: &Location| {
                file.anchor == Anchor::Absolute && Path::new(&file.path).starts_with(&top)
            };
            let left_behind: Vec<&Input> = (self.values.iter())
                .filter(|(input, value)| {
                    *value != ABSENT && matches!(input, Input::File(file) if is_beside(file))
                })
                .map(|(input, _)| input)
                .filter(|_| self.folders[1] != present[1])
                .collect();
            for step in self.steps.values_mut() {
                for json in step.warnings.iter_mut().chain([&mut step.state]) {
                    *json = moved_json(json, &moves);
                }
                step.overdue |= left_behind.iter().any(|input| step.inputs.contains(input));
            }
        }
        self.folders = present.clone();
        moves
    }
}

pub fn moves(before: &[String; 2], now: &[String; 2]) -> Vec<(String, String)> {
    let pairs = before.iter().cloned().zip(now.iter().cloned());
    let mut moves: Vec<_> = pairs
        .filter(|(old, new)| old != new && old.len() > 1)
        .collect();
    moves.sort_by_key(|(old, _)| std::cmp::Reverse(old.len()));
    moves
}

/// Replaces whole folder names only, in one pass, since a new name may hold an old one.
pub fn moved(text: &str, moves: &[(String, String)]) -> String {
    if !moves.iter().any(|(old, _)| text.contains(old)) {
        return text.to_owned();
    }
    let mut result = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let ends_there = |after: &str| {
            !after.starts_with(|next: char| next.is_alphanumeric() || "-_.".contains(next))
        };
        let found = moves.iter().find_map(|(old, new)| {
            Some((new, rest.strip_prefix(old).filter(|it| ends_there(it))?))
        });
        match found {
            Some((new, after)) => {
                result.push_str(new);
                rest = after;
            }
            None => {
                result.push(first);
                rest = &rest[first.len_utf8()..];
            }
        }
    }
    result
}

pub fn moved_json(json: &str, moves: &[(String, String)]) -> String {
    let escaped = |text: &String| {
        serde_json::Value::from(text.as_str())
            .to_string()
            .trim_matches('"')
            .to_owned()
    };
    moved(
        json,
        &moves
            .iter()
            .map(|(old, new)| (escaped(old), escaped(new)))
            .collect::<Vec<_>>(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_move_touches_whole_folder_names_once() {
        let moves = moves(
            &["/a/.venv".into(), "/a".into()],
            &["/env".into(), "/a/b".into()],
        );
        assert_eq!(
            moved("/a/x /ab/x /a/.venv/y '/a'", &moves),
            "/a/b/x /ab/x /env/y '/a/b'"
        );
    }
}
