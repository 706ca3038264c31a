//! Runs the bridge, and answers it until it is done.

use std::collections::HashMap;
use std::path::PathBuf;

use super::outputs::Ledgers;
use super::records::Records;
use super::standby::OnPage;
use super::{Build, Standby, layout};
use crate::base::digest::Digest;
use crate::base::error::{Error, Result};
use crate::base::files;
use crate::config::Mode;
use crate::engine::child::Child;
use crate::engine::protocol::{self, Briefing, Demand, Demands, DirtyStep, Done, Message, Order};
use crate::graph::Plan;
use crate::inputs::{Input, Location, Moment, is_python};

/// A finished run of the bridge.
pub struct Outcome {
    pub done: Done,
    /// As they were before it.
    pub records: Records,
    /// The last one that the bridge was given.
    pub plan: Plan,
    /// The digest and mtime of each output before the build.
    pub outputs_before: HashMap<Location, (Digest, Moment)>,
    pub ledgers: Ledgers,
}

enum Ending {
    Done(Box<Done>),
    Again(Demand, String),
}

impl Build<'_> {
    pub(super) fn run_sphinx(
        &mut self,
        mut demands: Demands,
        mut standby: Option<&mut Standby>,
    ) -> Result<Outcome> {
        self.summary.sphinx_started = true;
        let is_prepared = standby.as_ref().is_some_and(|it| it.has_process());
        let started = (!is_prepared).then(|| self.start_python()).transpose()?;
        let shared = standby.as_mut().and_then(|it| self.records_of(it));
        let has_shared_records = shared.is_some();
        let records = shared.unwrap_or_else(|| self.load_records());
        if records.site_moved {
            demands
                .entry(Demand::WriteAll)
                .or_insert_with(|| "the project or its environment moved".to_owned());
        }
        if self.job.mode != Mode::Build {
            files::remove_folder(&self.layout.out_dir)?;
        }
        let mut plan = self.plan(&records);
        let before = |output: &Location| {
            Some((
                output.clone(),
                self.observer
                    .last_seen(&self.observer.anchors.path(output))?,
            ))
        };
        let outputs_before = records.site.outputs().filter_map(before).collect();
        let on_page = standby.as_ref().and_then(|standby| standby.on_page.clone());
        let prepared = standby.and_then(|standby| standby.take(self.project, self.job, &plan));
        let mut knows_steps = has_shared_records && prepared.is_some();
        let mut waiting = prepared.or(started);
        let mut ledgers = self.open_ledgers()?;
        loop {
            let mut child = waiting.take().map_or_else(|| self.start_python(), Ok)?;
            let with_steps = !std::mem::take(&mut knows_steps);
            let owned = self.begin_run(&mut ledgers)?;
            let briefing = self.briefing(&records, &demands, with_steps);
            child.send(&Order::Build(Briefing { owned, ..briefing }))?;
            let ending = self.converse(&mut child, &records, &mut plan, on_page.as_ref());
            self.shell.end_progress();
            if ending.is_ok() {
                child.finish(self.shell);
            }
            drop(child);
            let noted = self.end_run(&mut ledgers);
            match ending.and_then(|ending| noted.map(|()| ending))? {
                Ending::Done(done) => {
                    return Ok(Outcome {
                        done: *done,
                        records,
                        plan,
                        outputs_before,
                        ledgers,
                    });
                }
                Ending::Again(demand, reason) => {
                    self.shell.verbose("Restarting", &reason);
                    if demands.insert(demand, reason.clone()).is_some() {
                        return Err(
                            Error::new(format!("the build keeps starting over: {reason}"))
                                .help("this is a bug in docsbuild; please report it"),
                        );
                    }
                    plan = self.plan(&records);
                }
            }
        }
    }

    fn converse(
        &mut self,
        child: &mut Child,
        records: &Records,
        plan: &mut Plan,
        on_page: Option<&OnPage>,
    ) -> Result<Ending> {
        self.look_at(vec![Input::Interpreter, Input::Declared]);
        // Python takes far longer to start than this does.
        if self.index.is_none() {
            self.update_index()?;
        }
        self.look_at(self.tree_inputs());
        loop {
            let writes_before = self.summary.stubs_written + self.summary.stubs_removed;
            let mut may_differ = false;
            match child.receive(self.shell)? {
                Message::Configured {
                    search_path,
                    site_folders,
                } => self.configured(&search_path, &site_folders)?,
                Message::Stubs(stubs) => self.update_autosummary_stubs(stubs)?,
                Message::LookAgain { ran_commands } => {
                    may_differ = true;
                    self.scan();
                    if ran_commands {
                        self.excuse_changed_sources();
                    }
                }
                Message::AboutToUse(input) => {
                    self.look_at(vec![input.into_input(&self.observer.anchors)]);
                    child.send(&())?;
                    continue;
                }
                Message::Explain {
                    verb,
                    subject,
                    reason,
                } => {
                    self.shell.verbose(&verb, format!("{subject}: {reason}"));
                    continue;
                }
                Message::Status { verb, message } => {
                    self.shell.status(&verb, message);
                    continue;
                }
                Message::Progress {
                    verb,
                    done,
                    total,
                    item,
                } => {
                    self.shell.progress(&verb, done, total, &item);
                    continue;
                }
                Message::Page(page) => {
                    on_page.inspect(|publish| publish(&page));
                    continue;
                }
                Message::Workers(workers) => {
                    child.adopt(workers);
                    continue;
                }
                Message::Again { demand, reason } => return Ok(Ending::Again(demand, reason)),
                Message::Done(done) => return Ok(Ending::Done(done)),
                Message::Failure(failure) => {
                    child.finish(self.shell);
                    return Err(failure.into_error(self.project, self.job, self.shell));
                }
            }
            may_differ |= writes_before != self.summary.stubs_written + self.summary.stubs_removed;
            if may_differ {
                *plan = self.plan(records);
            }
            child.send(&self.answer(plan))?;
        }
    }

    fn configured(&mut self, search_path: &[PathBuf], site_folders: &[PathBuf]) -> Result<()> {
        if self.learn_search_path(search_path, site_folders)? {
            self.update_index()?;
        }
        let needs_facts = self.project.api.is_some() || self.project.autodoc != Default::default();
        if let Some(index) = self.index.as_ref().filter(|_| needs_facts) {
            files::replace(&layout::facts_file(self.project), &index.for_bridge())?;
        }
        self.update_api_pages()
    }

    pub(super) fn plan(&mut self, records: &Records) -> Plan {
        let mut plan = Plan::default();
        for record in records.both() {
            let changes = self.observer.changes(&record.values);
            let changed = changes.iter().map(|change| (&change.input, &change.now));
            for (input, value) in
                changed.chain(record.values.iter().map(|(input, value)| (input, value)))
            {
                if !self.seen.contains_key(input) {
                    self.seen.insert(input.clone(), *value);
                }
            }
            plan.add(record, changes);
        }
        plan
    }

    fn look_at(&mut self, mut inputs: Vec<Input>) {
        inputs.retain(|input| !self.seen.contains_key(input));
        let values = self.observer.values(&inputs.iter().collect::<Vec<_>>());
        self.seen.extend(inputs.into_iter().zip(values));
    }

    /// No hook sees what a command writes. No document has been read yet, so any change to one so far is harmless.
    fn excuse_changed_sources(&mut self) {
        let sources = self.tree.files.iter().filter(|file| !is_python(file));
        let inputs: Vec<_> = sources
            .map(|file| Input::File(self.observer.anchors.locate(file)))
            .collect();
        let values = self.observer.values(&inputs.iter().collect::<Vec<_>>());
        for (input, value) in inputs.into_iter().zip(values) {
            if self.observer.disturbed(&input, self.started, &self.written) {
                self.excused.extend(
                    input
                        .location()
                        .map(|file| self.observer.anchors.path(file)),
                );
                self.seen.insert(input, value);
            }
        }
    }

    fn answer<'p>(&mut self, plan: &'p Plan) -> protocol::Plan<'p> {
        let (stubs, held_stubs) = self.autosummary_stubs();
        let dirty = plan.dirty.iter().map(|(id, reason)| DirtyStep {
            phase: id.phase,
            key: &id.key,
            reason: reason.to_string(),
            may_be_harmless: reason.may_be_harmless(),
        });
        protocol::Plan {
            dirty: dirty.collect(),
            changed: plan
                .changed_files()
                .map(|file| self.observer.anchors.path(file))
                .collect(),
            stubs,
            held_stubs,
        }
    }
}
