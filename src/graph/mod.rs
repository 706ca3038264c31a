//! Records and changes in, the steps to redo and their reasons out. No I/O.

mod moving;
mod record;

use std::collections::HashMap;
use std::fmt;

pub use moving::{mentions, moved, moves};
pub use record::{Note, Phase, Record, Step, StepId};

use crate::inputs::{Change, Input, Location};

/// Why a step is redone. `status`, `-v` and the build itself all go by these.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    Input(Change),
    /// A file that the step made was changed or removed by someone else.
    Output(Change),
    Overdue,
}

impl Reason {
    /// Whether `conf.py` could well come to the same configuration all the same, so that comparing it is enough.
    pub fn may_be_harmless(&self) -> bool {
        use Input::{Git, Today, Unknowable, Variable, VariableNames};
        let harmless = |input: &Input| {
            matches!(
                input,
                Today | Variable(_) | VariableNames | Git { .. } | Unknowable(_)
            )
        };
        matches!(self, Self::Input(change) if harmless(&change.input))
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(change) | Self::Output(change) => change.fmt(out),
            Self::Overdue => out.write_str("it was left outdated by an earlier build"),
        }
    }
}

#[derive(Debug, Default)]
pub struct Plan {
    pub dirty: Vec<(StepId, Reason)>,
    pub changes: Vec<Change>,
}

impl Plan {
    /// `changes` are those of `record`'s values.
    pub fn add(&mut self, record: &Record, changes: Vec<Change>) {
        let by_input: HashMap<&Input, &Change> = changes
            .iter()
            .map(|change| (&change.input, change))
            .collect();
        let change = |input: &Input| by_input.get(input).map(|&change| change.clone());
        for (id, step) in &record.steps {
            let outputs = step
                .outputs
                .iter()
                .filter_map(|output| change(&Input::File(output.clone())));
            let inputs = step.inputs.iter().filter_map(change).map(Reason::Input);
            let reasons = inputs
                .chain(outputs.map(Reason::Output))
                .chain(step.overdue.then_some(Reason::Overdue));
            if let Some(weightiest) = reasons.min_by_key(Reason::may_be_harmless) {
                self.dirty.push((id.clone(), weightiest));
            }
        }
        self.changes.extend(changes);
    }

    pub fn reason(&self, phase: Phase) -> Option<&Reason> {
        self.dirty
            .iter()
            .find(|(id, _)| id.phase == phase)
            .map(|(_, reason)| reason)
    }

    pub fn changed_files(&self) -> impl Iterator<Item = &Location> {
        self.changes
            .iter()
            .filter_map(|change| match &change.input {
                Input::File(file) => Some(file),
                _ => None,
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::digest::Digest;
    use crate::inputs::{ABSENT, Anchor};

    fn file(path: &str) -> Location {
        Location {
            anchor: Anchor::Project,
            path: path.into(),
        }
    }

    fn reasons(steps: Vec<(&str, Step)>, changed: Vec<Input>) -> Vec<String> {
        let id = |key: &str| StepId {
            phase: Phase::Read,
            key: key.into(),
        };
        let record = Record {
            steps: steps
                .into_iter()
                .map(|(key, step)| (id(key), step))
                .collect(),
            ..Record::default()
        };
        let change = |input| Change {
            input,
            before: Digest::of("old"),
            now: ABSENT,
        };
        let mut plan = Plan::default();
        plan.add(&record, changed.into_iter().map(change).collect());
        plan.dirty
            .iter()
            .map(|(id, reason)| format!("{}: {reason}", id.key))
            .collect()
    }

    #[test]
    fn only_the_steps_that_used_or_made_a_changed_file_are_dirty() {
        let using = |path| Step {
            inputs: [Input::File(file(path))].into(),
            ..Step::default()
        };
        let making = Step {
            outputs: [file("a")].into(),
            ..Step::default()
        };
        let found = reasons(
            vec![("x", using("a")), ("y", using("b")), ("z", making)],
            vec![Input::File(file("a"))],
        );
        assert_eq!(found, ["x: a is gone", "z: a is gone"]);
    }

    #[test]
    fn a_harmless_reason_never_hides_a_weighty_one() {
        let inputs = [Input::Variable("CI".into()), Input::Declared];
        let step = Step {
            inputs: inputs.clone().into(),
            ..Step::default()
        };
        assert_eq!(
            reasons(vec![("x", step)], inputs.into()),
            ["x: something listed under `[inputs]` changed"]
        );
    }
}
