//! Turns a finished run into records, and tidies the output folder to match.

use std::collections::HashMap;
use std::fs::File;
use std::path::PathBuf;

use super::conversation::Outcome;
use super::records::Records;
use super::seal::Seal;
use super::{Build, layout};
use crate::base::digest::Digest;
use crate::base::error::Result;
use crate::config::Mode;
use crate::engine::protocol::DoneStep;
use crate::graph::{Phase, Record, Step, StepId};
use crate::inputs::{ABSENT, Anchor, Input, Location, Moment, is_python};

/// These ask the world, not the sources.
pub(super) const NEVER_FRESH: &[&str] = &["linkcheck", "doctest"];

impl Build<'_> {
    pub(super) fn commit(&mut self, outcome: Outcome) -> Result<Seal> {
        let Outcome {
            mut done,
            mut records,
            plan,
            outputs_before,
            ledgers,
        } = outcome;
        let records = &mut records;
        (self.summary.read, self.summary.written) = (done.read, done.written);
        let earlier_outputs: Vec<Location> = records
            .both()
            .into_iter()
            .flat_map(Record::outputs)
            .cloned()
            .collect();

        for (id, _) in &plan.dirty {
            records
                .of(id.phase)
                .steps
                .entry(id.clone())
                .and_modify(|step| step.overdue = true);
        }
        for (phase, key) in done.dropped.drain(..) {
            records.of(phase).steps.remove(&StepId { phase, key });
        }
        done.touched.iter().for_each(|path| self.note_written(path));
        for step in done.steps.drain(..) {
            self.take_in(records, step);
        }
        self.search_path.exclude_patterns = std::mem::take(&mut done.exclude_patterns);
        self.scan();
        self.add_unobserved_inputs(records);

        if self.job.mode != Mode::Stubs {
            self.remove_orphans(ledgers, records, &earlier_outputs)?;
        }
        self.restore_mtimes(&outputs_before);
        let mut values = self.settle_values(records);
        values.extend(self.outputs_without_content(records, &values));
        let seal = self.seal(records, &values, &done);
        let lasts = done.status == 0
            && self.job.filenames.is_empty()
            && !NEVER_FRESH.contains(&&*self.job.builder);
        let cache = self.cache;
        cache.transaction(|| {
            records.store(self.cache, &self.layout, self.job.mode)?;
            self.record_catalogues()?;
            self.cache
                .store(&self.layout.search_path(), &self.search_path)?;
            let name = layout::seal_of(&self.layout.site);
            if lasts {
                self.cache.store(&name, &seal)
            } else {
                self.cache.forget(&name)
            }
        })?;
        if !records.moves.is_empty() {
            self.observer.hashes.prune();
        }
        Ok(seal)
    }

    fn take_in(&mut self, records: &mut Records, done: DoneStep) {
        let step = records
            .of(done.phase)
            .steps
            .entry(StepId {
                phase: done.phase,
                key: done.key,
            })
            .or_default();
        if !done.extends {
            *step = Step::default();
        }
        step.inputs.extend(
            done.inputs
                .into_iter()
                .map(|input| input.into_input(&self.observer.anchors)),
        );
        for path in done.outputs {
            self.note_written(&path);
            let location = self.observer.anchors.locate(&path);
            let is_ours = done.phase == Phase::Stub
                || matches!(location.anchor, Anchor::Output | Anchor::Cache);
            let is_scratch = self.job.mode != Mode::Build && done.phase.makes_site() && is_ours;
            let is_made = path.is_file() || (is_ours && path.symlink_metadata().is_ok());
            if is_made && !is_scratch {
                (if is_ours {
                    &mut step.outputs
                } else {
                    &mut step.generated
                })
                .insert(location);
            }
        }
        step.warnings.extend(done.warnings);
        step.notes.extend(done.notes);
        (step.state, step.overdue) = (done.state, false);
    }

    fn add_unobserved_inputs(&self, records: &mut Records) {
        let python = self.tree.files.iter().filter(|file| is_python(file));
        records
            .step(Phase::Import)
            .inputs
            .extend(python.map(|file| Input::File(self.observer.anchors.locate(file))));
        records.step(Phase::Installed).inputs.extend([
            Input::Interpreter,
            Input::ReadSettings,
            Input::Declared,
        ]);
        records.step(Phase::Configure).inputs.insert(Input::Today);
    }

    /// Folders and links have no digest that would show their loss.
    fn outputs_without_content(
        &mut self,
        records: &Records,
        values: &HashMap<Input, Digest>,
    ) -> Vec<(Input, Digest)> {
        let has_none = |output: &&Location| {
            output.anchor == Anchor::Output
                && values.get(&Input::File((*output).clone())) == Some(&ABSENT)
        };
        let outputs = records.site.outputs().filter(has_none);
        let inputs: Vec<Input> = outputs.cloned().map(Input::Exists).collect();
        let present = self.observer.values(&inputs.iter().collect::<Vec<_>>());
        inputs.into_iter().zip(present).collect()
    }

    /// Whoever syncs or watches the site should see only real changes.
    fn restore_mtimes(&mut self, before: &HashMap<Location, (Digest, Moment)>) {
        let paths = before
            .iter()
            .map(|(output, was)| (self.observer.anchors.path(output), was));
        let rewritten: Vec<(PathBuf, _)> = paths
            .filter(|(path, _)| self.written.contains(path))
            .collect();
        self.observer.digests(
            &rewritten
                .iter()
                .map(|(path, _)| path.as_path())
                .collect::<Vec<_>>(),
        );
        for (path, &(digest, modified)) in rewritten {
            if self
                .observer
                .last_seen(&path)
                .is_some_and(|now| now.0 == digest && now.1 != modified)
            {
                let _ = File::options()
                    .write(true)
                    .open(path)
                    .and_then(|file| file.set_modified(modified.into()));
            }
        }
    }
}
