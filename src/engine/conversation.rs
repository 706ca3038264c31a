//! Runs the bridge, and answers it until it is done.

use std::path::PathBuf;

use foldhash::HashMap;

use super::child::Child;
use super::outputs::Ledgers;
use super::protocol::{self, Briefing, Demand, Demands, Done, Message, Order};
use super::traces::Traces;
use super::{Build, layout};
use crate::base::digest::Digest;
use crate::base::error::{Error, Result};
use crate::base::files;
use crate::config::Mode;
use crate::graph::{Graph, Key, Location, Plan};
use crate::index::Mount;
use crate::inputs::{Moment, is_python};

/// A finished run of the bridge.
pub struct Outcome {
    pub done: Done,
    /// As they were before it.
    pub traces: Traces,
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
    pub(super) fn run_sphinx(&mut self, mut demands: Demands) -> Result<Outcome> {
        self.summary.sphinx_started = true;
        let warm = self.take_warm();
        // Python takes far longer to start than all that follows.
        let started = warm.is_none().then(|| self.start_python()).transpose()?;
        // Should this build stop halfway, the next must not pass over what it leaves behind.
        self.cache
            .forget(&layout::no_op_index_of(&self.layout.site))?;
        self.observer.vault.keep_key()?;
        self.remove_outdated_catalogues()?;
        self.scan();
        let mut traces = self.take_traces();
        if self.job.fresh_env {
            let generators = traces.generators.traces.values_mut();
            generators.for_each(|it| it.lapsed = Some("`-E` was given".into()));
        }
        if traces.site_moved {
            demands
                .entry(Demand::WriteAll)
                .or_insert_with(|| "the project or its environment moved".to_owned());
        }
        if self.job.mode != Mode::Build {
            files::remove_folder(&self.layout.out_dir)?;
        }
        let mut plan = self.plan(&traces);
        let before = |output: &Location| {
            Some((
                output.clone(),
                self.observer
                    .last_seen(&self.observer.anchors.path(output))?,
            ))
        };
        let outputs_before = traces.site.outputs().filter_map(before).collect();
        let mut knows_tasks = warm.as_ref().is_some_and(|it| it.knows(&traces));
        let warm = warm.and_then(|it| it.into_child(&traces, &plan));
        knows_tasks &= warm.is_some();
        let mut waiting = warm.or(started);
        let mut ledgers = self.open_ledgers()?;
        loop {
            let mut child = waiting.take().map_or_else(|| self.start_python(), Ok)?;
            let with_tasks = !std::mem::take(&mut knows_tasks);
            if self.remove_stray_sources(&mut ledgers, traces.generators.outputs())? {
                self.scan();
                plan = self.plan(&traces);
            }
            let owned = self.begin_run(&mut ledgers)?;
            let briefing = self.briefing(&traces, &demands, with_tasks);
            child.send(&Order::Build(Briefing { owned, ..briefing }))?;
            let ending = self.converse(&mut child, &mut traces, &mut plan);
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
                        traces,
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
                    self.now.retain(|key, _| key.table().is_none());
                    plan = self.plan(&traces);
                }
            }
        }
    }

    fn converse(
        &mut self,
        child: &mut Child,
        traces: &mut Traces,
        plan: &mut Plan,
    ) -> Result<Ending> {
        self.look_at(vec![Key::Interpreter, Key::Declared]);
        self.update_index()?;
        self.look_at(self.tree_inputs(true));
        loop {
            let writes_before = self.summary.stubs_written + self.summary.stubs_removed;
            let mut may_differ = false;
            match child.receive(self.shell)? {
                Message::Configured {
                    search_path,
                    site_folders,
                    mounts,
                } => self.configured(&search_path, &site_folders, &mounts)?,
                Message::Survey(survey) => self.update_api_pages(Some(&survey))?,
                Message::Stubs(stubs) => self.update_autosummary_stubs(stubs)?,
                Message::LookAgain { ran_commands } => {
                    may_differ = true;
                    self.scan();
                    if ran_commands {
                        self.excuse_changed_sources();
                    }
                    let sources = self.tree_inputs(false);
                    let values = self.observer.values(&Vec::from_iter(&sources));
                    self.as_read = sources.into_iter().zip(values).collect();
                }
                Message::AboutToUse(input) => {
                    self.look_at(vec![input.into_key(&self.observer.anchors)]);
                    child.send(&())?;
                    continue;
                }
                Message::Generated(ran) => {
                    self.keep_generator(traces, ran)?;
                    child.send(&())?;
                    continue;
                }
                Message::SelfTest(versions) => {
                    child.send(&self.self_test(&versions)?)?;
                    continue;
                }
                Message::Values(values) => {
                    self.now.extend(values.into_iter().map(Into::into));
                    *plan = Plan::new(traces.graphs(), &self.now);
                    let unknown = traces
                        .graphs()
                        .into_iter()
                        .flat_map(|it| it.unknown(&self.now));
                    child.send(&protocol::Verdict::new(plan, unknown))?;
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
                    self.viewer().inspect(|viewer| viewer.ready(&page));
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
                *plan = self.plan(traces);
            }
            child.send(&self.answer(plan, traces))?;
        }
    }

    fn configured(
        &mut self,
        search_path: &[PathBuf],
        site_folders: &[PathBuf],
        mounts: &[Mount],
    ) -> Result<()> {
        if self.learn_search_path(search_path, site_folders, mounts)? {
            self.update_index()?;
            self.look_at(self.tree_inputs(true));
        }
        if self.needs_facts() {
            files::replace(&layout::facts_file(self.project), &self.index.for_bridge())?;
        }
        self.update_api_pages(None)
    }

    /// Takes the value of every key that Rust can compute, and decides anew.
    pub(super) fn plan(&mut self, traces: &Traces) -> Plan {
        let keys = traces.graphs().into_iter().flat_map(Graph::keys);
        let keys: Vec<&Key> = keys.filter(|key| key.table().is_none()).collect();
        for (key, value) in keys.iter().zip(self.observer.values(&keys)) {
            if let Some(known) = self.now.get_mut(key) {
                *known = value;
            } else {
                self.now.insert((*key).clone(), value);
                self.seen.entry((*key).clone()).or_insert(value);
            }
        }
        Plan::new(traces.graphs(), &self.now)
    }

    fn look_at(&mut self, mut inputs: Vec<Key>) {
        inputs.retain(|input| !self.seen.contains_key(input));
        let values = self.observer.values(&inputs.iter().collect::<Vec<_>>());
        self.seen.extend(inputs.into_iter().zip(values));
    }

    /// No hook sees what a command writes. No document has been read yet, so any change to one so far is harmless.
    fn excuse_changed_sources(&mut self) {
        let sources = self.tree.files.iter().filter(|file| !is_python(file));
        let inputs: Vec<_> = sources
            .map(|file| Key::File(self.observer.anchors.locate(file)))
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

    fn answer<'p>(&mut self, plan: &'p Plan, traces: &'p Traces) -> protocol::Plan<'p> {
        let (stubs, held_stubs) = self.autosummary_stubs();
        let changed = plan.changed_keys().filter_map(|key| match key {
            Key::File(file) | Key::Exists(file) => Some(self.observer.anchors.path(file)),
            _ => None,
        });
        let edges = traces.graphs().into_iter().flat_map(|graph| &graph.edges);
        protocol::Plan {
            dirty: protocol::dirty(plan),
            changed: changed.collect(),
            stubs,
            held_stubs,
            api: self.left_to_python.clone(),
            tables: edges.filter_map(|(key, _)| key.table()).collect(),
        }
    }
}
