//! What earlier builds did, step by step, and what each step used.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::moving::{self, Move};
use crate::base::digest::Digest;
use crate::inputs::{ABSENT, Anchor, Concealed, Input, Location, Moment, Vault};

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
    /// While it is stored: the steps that something was taken out of, and a `Confidential` that holds it.
    pub withheld: (Vec<StepId>, Concealed),
}

/// What may quote a secret: each step's warnings, notes and commands, and the commands' values.
type Confidential = (
    Vec<(Vec<String>, Vec<Note>, Vec<Input>)>,
    Vec<(Input, Digest)>,
);

impl Record {
    pub fn outputs(&self) -> impl Iterator<Item = &Location> {
        self.steps.values().flat_map(|step| &step.outputs)
    }

    /// Makes it fit to be stored. `read` are the variables that the build read.
    pub fn conceal(&mut self, vault: &Vault, read: &[Input]) {
        let (mut ids, mut taken) = (Vec::new(), Confidential::default());
        for (id, step) in &mut self.steps {
            let commands: Vec<_> = step
                .inputs
                .extract_if(.., Input::may_hold_secrets)
                .collect();
            if !(commands.is_empty() && step.warnings.is_empty() && step.notes.is_empty()) {
                ids.push(id.clone());
                taken
                    .0
                    .push((take(&mut step.warnings), take(&mut step.notes), commands));
            }
        }
        taken.1.extend(
            self.values
                .extract_if(.., |(input, _)| input.may_hold_secrets()),
        );
        self.withheld = (ids, vault.conceal(&taken, read.iter()));
    }

    /// Undoes `conceal`. The steps whose part can no longer be read have to be done again.
    pub fn reveal(&mut self, vault: &Vault) {
        let (ids, concealed) = take(&mut self.withheld);
        let (parts, values) = vault.reveal::<Confidential>(concealed).unwrap_or_default();
        self.values.extend(values);
        let mut parts = parts.into_iter();
        for id in ids {
            let step = self.steps.entry(id).or_default();
            match parts.next() {
                Some((warnings, notes, commands)) => {
                    (step.warnings, step.notes) = (warnings, notes);
                    step.inputs.extend(commands);
                }
                None => step.overdue = true,
            }
        }
    }

    /// Rewrites the absolute paths in warnings and states, and returns the folders that moved.
    pub fn follow(&mut self, present: &[String; 2]) -> Vec<Move> {
        let moves = moving::moves(&self.folders, present);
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
            for (id, step) in &mut self.steps {
                // Every run of Python gives these warnings anew.
                if matches!(id.phase, Phase::Configure | Phase::Consistency) {
                    step.warnings.clear();
                    step.notes.clear();
                }
                for json in step.warnings.iter_mut().chain([&mut step.state]) {
                    step.overdue |= !moving::follow(json, &moves);
                }
                step.overdue |= step
                    .notes
                    .iter()
                    .any(|it| moving::mentions(&it.message, &moves));
                step.overdue |= left_behind.iter().any(|input| step.inputs.contains(input));
            }
        }
        self.folders = present.clone();
        moves
    }
}
