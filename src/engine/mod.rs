//! One build, from the resolved settings to the report.

mod catalogues;
mod child;
mod commit;
mod conversation;
mod failure;
mod indexing;
mod layout;
mod moving;
mod orders;
mod outputs;
mod protocol;
mod records;
mod report;
mod seal;
mod self_test;
mod settling;
mod standby;
mod status;
mod stub_files;
mod verify;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

pub use outputs::{ledgers_in, with_outputs_noted};
pub use report::{Report, Status, Summary};
pub use standby::{Standby, is_edited};
pub use status::status;
pub use stub_files::remove_stubs;
pub use verify::verify;

use self::indexing::SearchPath;
use self::layout::Layout;
use self::protocol::{Demand, Demands};
use self::records::Records;
use self::seal::Seal;
use crate::base::diagnostic::Diagnostic;
use crate::base::error::Result;
use crate::base::shell::Shell;
use crate::config::{Job, Mode, Project};
use crate::graph::Values;
use crate::index::Index;
use crate::inputs::{Moment, Observer, Tree};
use crate::ownership::{self, Folder, Objection};
use crate::store::Cache;
pub use crate::store::{Lock, lock};

/// What the phases of one build share.
struct Build<'a> {
    project: &'a Project,
    job: &'a Job,
    shell: &'a Shell,
    cache: &'a Cache,
    layout: Layout,
    observer: Observer<'a>,
    /// Says which files in the source folder are ours.
    source: Folder,
    search_path: SearchPath,
    tree: Tree,
    index: Option<Index>,
    started: Moment,
    /// The first value seen of each input. One that ends up with another was changed under the build.
    seen: Values,
    /// The latest value of each key that the traces hold.
    now: Values,
    /// What the build itself wrote or removed, with the folders around it.
    written: HashSet<PathBuf>,
    /// Sources that a command may have written before they were read.
    excused: HashSet<PathBuf>,
    summary: Summary,
    /// Shown this once.
    news: Vec<Diagnostic>,
    /// Files that the build would have removed, had they been ours.
    kept: Vec<(Objection, PathBuf)>,
    /// The notes of `[api]`, and the templates that it read.
    api: (Vec<Diagnostic>, Vec<PathBuf>),
}

pub fn run(project: &Project, job: &Job, shell: &Shell) -> Result<Report> {
    run_with(project, job, shell, None, Demands::new())
}

/// Uses the Python that waits in `standby`, and leaves another one there. Only this fills in `Report::watched`.
pub fn run_warm(
    project: &Project,
    job: &Job,
    shell: &Shell,
    standby: &mut Standby,
) -> Result<Report> {
    run_with(project, job, shell, Some(standby), Demands::new())
}

fn run_with(
    project: &Project,
    job: &Job,
    shell: &Shell,
    mut standby: Option<&mut Standby>,
    demands: Demands,
) -> Result<Report> {
    let _lock = lock(project, shell)?;
    let mut attempt = |cache: &Cache, note: Option<Diagnostic>| {
        let mut build = Build::new(project, job, shell, cache);
        build.news.extend(note);
        build.run(standby.as_deref_mut(), demands.clone())
    };
    let (cache, note) = Cache::open(&project.cache)?;
    match attempt(&cache, note) {
        Err(_) if cache.is_damaged() => {
            let note = cache.destroy()?;
            attempt(&Cache::open(&project.cache)?.0, Some(note))
        }
        outcome => outcome,
    }
}

impl<'a> Build<'a> {
    fn new(project: &'a Project, job: &'a Job, shell: &'a Shell, cache: &'a Cache) -> Self {
        let layout = Layout::new(project, job);
        let hashes = cache.load(layout::HASHES).unwrap_or_default();
        Self {
            observer: Observer::new(project, job, layout.anchors(project, job), hashes),
            search_path: cache.load(&layout.search_path()).unwrap_or_default(),
            source: Folder::new(&project.source),
            project,
            job,
            shell,
            cache,
            layout,
            tree: Tree::default(),
            index: None,
            started: Moment::now(),
            seen: Values::new(),
            now: Values::new(),
            written: HashSet::new(),
            excused: HashSet::new(),
            summary: Summary::default(),
            news: Vec::new(),
            kept: Vec::new(),
            api: Default::default(),
        }
    }

    fn run(mut self, mut standby: Option<&mut Standby>, mut demands: Demands) -> Result<Report> {
        self.restore_stubs()?;
        self.scan();
        demands.extend(self.demands());
        let is_edited = standby
            .as_mut()
            .is_some_and(|it| std::mem::take(&mut it.is_edited));
        // Under `-v` the seal also says what has changed.
        let fresh = if demands.is_empty() && (!is_edited || self.shell.is_verbose()) {
            self.fresh_seal()
        } else {
            None
        };
        let (seal, timings) = match fresh {
            Some(seal) => (seal, serde_json::Value::Null),
            None if self.job.mode == Mode::Stubs && self.make_stubs_without_python()? => {
                (Seal::of_notes(&self.api.0), serde_json::Value::Null)
            }
            None => {
                // Should this build stop halfway, the next must not pass over what it leaves behind.
                self.cache.forget(&layout::seal_of(&self.layout.site))?;
                self.remove_outdated_catalogues()?;
                let mut outcome = self.run_sphinx(demands, standby.as_deref_mut())?;
                let timings = outcome.done.timings.take();
                (self.commit(outcome)?, timings)
            }
        };
        if self.observer.hashes.unsaved {
            self.cache.store(layout::HASHES, &self.observer.hashes)?;
        }
        let mut report = Report {
            timings,
            ..seal.report()
        };
        if let Some(standby) = standby {
            report.watched = self.watched(&seal);
            self.keep_ready(standby)?;
        }
        self.news
            .extend(ownership::notes(&self.project.root, self.kept));
        report.diagnostics.splice(..0, self.news);
        report.summary = self.summary;
        Ok(report)
    }

    fn demands(&self) -> Demands {
        let demands = [
            (self.job.fresh_env, Demand::ReadAll, "`-E` was given"),
            (self.job.write_all, Demand::WriteAll, "`-a` was given"),
            (
                !self.job.filenames.is_empty(),
                Demand::WriteAll,
                "files were named",
            ),
            (
                self.layout.holds_sources,
                Demand::Plain,
                "the output folder holds the sources",
            ),
        ];
        demands
            .into_iter()
            .filter(|&(given, ..)| given)
            .map(|(_, demand, why)| (demand, why.to_owned()))
            .collect()
    }

    fn load_records(&self) -> Records {
        Records::load(self.cache, &self.layout, self.job.mode, &self.observer)
    }

    fn note_written(&mut self, path: &Path) {
        for around in path.ancestors() {
            if !self.written.insert(around.to_owned()) {
                break;
            }
        }
    }
}
