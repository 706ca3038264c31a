//! A Python that is started ahead of the next build, loads what is safe to load, and waits.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::Build;
use super::child::Child;
use super::protocol::{Demands, Order};
use super::records::Records;
use crate::base::digest::Digest;
use crate::base::error::Result;
use crate::base::shell::Shell;
use crate::config::{Job, Project};
use crate::graph::{Change, Key, Phase, Plan};
use crate::store::Cache;

/// Each process serves one build, so the project's code is always imported afresh.
#[derive(Default)]
pub struct Standby {
    waiting: Option<Prepared>,
    /// Called with each page of a small build as soon as it is written.
    pub on_page: Option<OnPage>,
    /// Spares the next build from finding that out again.
    pub is_edited: bool,
}

struct Prepared {
    child: Child,
    /// Those that it has loaded, with their checksums in the cache.
    records: Option<(Records, [Option<Digest>; 2])>,
    settings: String,
}

pub type OnPage = Rc<dyn Fn(&Path)>;

/// Whether anything has changed since the last build. Unlike `status`, this is no for one that is merely never fresh.
/// A change to one of the `suspects` is quicker to find than any other.
pub fn is_edited(project: &Project, job: &Job, suspects: &[PathBuf]) -> bool {
    let (Some(cache), shell) = (Cache::open_to_read(&project.cache), Shell::default()) else {
        return true;
    };
    let mut build = Build::new(project, job, &shell, &cache);
    if build.has_unsealed(suspects) {
        return true;
    }
    build.scan();
    let is_edit = |change: &Change| !matches!(change.key, Key::Unknowable(_));
    let since_seal = build.changes_since_seal(&build.layout.site.clone());
    since_seal.is_none_or(|(_, changes)| changes.iter().any(is_edit))
}

fn settings(project: &Project, job: &Job) -> String {
    format!("{project:?} {job:?}")
}

impl Standby {
    pub(super) fn has_process(&self) -> bool {
        self.waiting.is_some()
    }

    /// The waiting process, unless something that it has loaded may have changed or been shadowed.
    pub(super) fn take(
        &mut self,
        project: &Project,
        job: &Job,
        plan: &Plan,
        conf: Option<&Key>,
    ) -> Option<Child> {
        let mut prepared = self.waiting.take()?;
        let is_current = prepared.settings == settings(project, job)
            && plan.reason(Phase::Installed).is_none()
            // It is `conf.py` that decides where modules are found, and with what variables they load.
            && !plan.changed_keys().any(|key| matches!(key, Key::Modules(_)) || Some(key) == conf);
        (is_current && prepared.child.is_ready()).then_some(prepared.child)
    }
}

impl Build<'_> {
    fn checksums_of_records(&self) -> [Option<Digest>; 2] {
        [&self.layout.environment, &self.layout.site].map(|name| self.cache.checksum(name))
    }

    /// The records that the waiting process has, unless another command has built since.
    pub(super) fn records_of(&self, standby: &mut Standby) -> Option<Records> {
        let prepared = standby.waiting.as_mut()?;
        let (records, checksums) = prepared.records.take()?;
        let are_current = checksums == self.checksums_of_records()
            && prepared.settings == settings(self.project, self.job);
        are_current.then_some(records)
    }

    pub(super) fn keep_ready(&self, standby: &mut Standby) -> Result<()> {
        if standby.waiting.is_none() {
            let (mut child, records) = (self.start_python()?, self.load_records());
            child.send(&Order::Prepare(self.briefing(
                &records,
                &Demands::new(),
                true,
            )))?;
            standby.waiting = Some(Prepared {
                child,
                records: Some((records, self.checksums_of_records())),
                settings: settings(self.project, self.job),
            });
        }
        Ok(())
    }
}
