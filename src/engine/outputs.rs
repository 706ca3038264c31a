//! Keeps the ledgers of a job's folders in step with what runs in them.

use std::path::{Path, PathBuf};

use super::layout::{self, Layout};
use super::protocol::{Journal, Owned};
use super::traces::Traces;
use super::{Build, lock};
use crate::base::error::Result;
use crate::base::files;
use crate::base::shell::Shell;
use crate::config::{Job, Mode, Project};
use crate::graph::{Anchor, Graph, Location};
use crate::inputs::Moment;
use crate::ownership::{self, Heartbeat, Ledger, Snapshot, Wanted, read_digests, users_files};
use crate::store;

pub struct Ledgers {
    /// None where the output is scratch, or lies among the sources.
    site: Option<Ledger>,
    /// What extensions leave in the build folder beside the output, which only `clean` removes.
    by_products: Option<Ledger>,
    /// What generators make among the sources.
    generated: Option<Ledger>,
    heartbeat: Option<Heartbeat>,
}

impl Ledgers {
    fn all(&mut self) -> impl Iterator<Item = &mut Ledger> {
        [&mut self.site, &mut self.by_products, &mut self.generated]
            .into_iter()
            .flatten()
    }
}

impl Drop for Ledgers {
    fn drop(&mut self) {
        if let Some(site) = &self.site {
            let _ = files::remove_folder(&site.spares());
        }
    }
}

impl Build<'_> {
    /// The name and folder of each ledger.
    fn ledger_places(&self) -> [Option<(String, &Path)>; 3] {
        let (project, layout) = (self.project, &self.layout);
        let has_site = self.job.mode == Mode::Build && !layout.holds_sources;
        let has_own_folder = !project.source.starts_with(&project.build);
        [
            has_site.then(|| (layout.site.clone(), &*layout.out_dir)),
            has_own_folder.then(|| (layout::extras_in(project, &project.build), &*project.build)),
            (!layout.holds_sources).then(|| (layout.generators.clone(), &*project.source)),
        ]
    }

    /// The bridge notes a file in the first one whose folder holds it.
    pub(super) fn journals(&self) -> Vec<Journal<'_>> {
        let places = self.ledger_places().into_iter().flatten();
        let journal = |(name, folder): (String, _)| Journal {
            folder,
            file: Ledger::journal(&self.project.cache, &name),
        };
        places.map(journal).collect()
    }

    pub(super) fn open_ledgers(&mut self) -> Result<Ledgers> {
        let places = self.ledger_places();
        let places = places.map(|it| it.map(|(name, folder)| (name, folder.to_owned())));
        let [site, by_products, generated] = places.map(|place| {
            let digests = &mut |files: &[&Path]| self.observer.digests(files);
            let open = |(name, folder): (String, PathBuf)| {
                Ledger::open(&self.project.cache, &name, &folder, digests)
            };
            place.map(open).transpose()
        });
        Ok(Ledgers {
            site: site?,
            by_products: by_products?,
            generated: generated?,
            heartbeat: None,
        })
    }

    /// Removes the generated sources that no generator is known to make, as after a failed run. Says if there were any.
    pub(super) fn remove_stray_sources<'l>(
        &mut self,
        ledgers: &mut Ledgers,
        known: impl Iterator<Item = &'l Location>,
    ) -> Result<bool> {
        let Some(ledger) = &mut ledgers.generated else {
            return Ok(false);
        };
        ledger.forget_last_run();
        let wanted = Wanted::new(known.map(|file| self.observer.anchors.path(file)));
        let removed = ledger.remove_all_but(&wanted)?;
        self.kept.extend(removed.kept);
        removed.files.iter().for_each(|it| self.note_written(it));
        Ok(!removed.files.is_empty())
    }

    pub(super) fn begin_run(&mut self, ledgers: &mut Ledgers) -> Result<Owned> {
        ledgers.site.iter().try_for_each(Ledger::put_back_spares)?;
        let mut owned = Owned {
            as_of: Moment::now(),
            paths: Vec::new(),
        };
        for ledger in ledgers.all() {
            let ours = ledger.begin(&mut |files| self.observer.digests(files))?;
            owned.paths.extend(ours);
        }
        if let Some(site) = &ledgers.site {
            let digests = &mut |files: &[&Path]| self.observer.digests(files);
            let theirs = users_files(&self.project.cache, site.folder(), &owned.paths, digests)?;
            (ledgers.all()).try_for_each(|ledger| ledger.note_theirs(&theirs))?;
        }
        let journals = self.journals().into_iter().map(|journal| journal.file);
        ledgers.heartbeat = Some(Heartbeat::start(journals.collect()));
        Ok(owned)
    }

    pub(super) fn end_run(&mut self, ledgers: &mut Ledgers) -> Result<()> {
        ledgers.heartbeat = None;
        for ledger in ledgers.all() {
            ledger.end(&mut |files| self.observer.digests(files))?;
            self.kept.append(&mut ledger.kept);
        }
        Ok(())
    }

    /// Removes what earlier builds made, killed ones too, and no task makes any more.
    pub(super) fn remove_orphans(
        &mut self,
        mut ledgers: Ledgers,
        traces: &Traces,
        earlier: &[Location],
    ) -> Result<()> {
        let anchors = &self.observer.anchors;
        let live = traces.graphs().into_iter().flat_map(Graph::outputs);
        let wanted = Wanted::new(live.map(|output| anchors.path(output)));
        let cached = earlier.iter().filter(|it| it.anchor == Anchor::Cache);
        for doctree in cached.map(|it| anchors.path(it)) {
            let is_wanted = wanted.names(&doctree) || wanted.includes(&doctree);
            if !is_wanted && doctree.starts_with(&self.layout.doctrees) {
                files::remove(&doctree, &self.layout.doctrees)?;
            }
        }
        if let Some(site) = &mut ledgers.site {
            self.kept.extend(site.remove_all_but(&wanted)?.kept);
        }
        Ok(())
    }
}

/// Runs a target's own programs. The site stays ours when they change it, and what they add is ours until `clean`.
pub fn with_outputs_noted<T>(
    project: &Project,
    job: &Job,
    shell: &Shell,
    run: impl FnOnce() -> T,
) -> Result<T> {
    let layout = Layout::new(project, job);
    if layout.holds_sources {
        return Ok(run());
    }
    let names = [layout.real_site, layout::extras_in(project, &job.out_dir)];
    let open = |name: &str| Ledger::open(&project.cache, name, &job.out_dir, &mut read_digests);
    // The programs may run docsbuild, so the lock is not held meanwhile.
    let begin = || -> Result<_> {
        let _lock = lock(project, shell)?;
        let [site, extras] = (names.each_ref()).map(|name| open(name)?.begin(&mut read_digests));
        let (site, extras) = (site?, extras?);
        let ours = [&site[..], &extras].concat();
        let theirs = users_files(&project.cache, &job.out_dir, &ours, &mut read_digests)?;
        Ok((
            site,
            extras,
            theirs,
            Snapshot::take(&job.out_dir, &project.cache),
        ))
    };
    let begun = begin();
    let result = run();
    // A target that makes no output needs no folder that can be written.
    if !job.out_dir.is_dir() && !begun.as_ref().is_ok_and(|it| !it.2.is_empty()) {
        return Ok(result);
    }
    let (in_site, in_extras, theirs, before) = begun?;
    let _lock = lock(project, shell)?;
    open(&names[0])?.end_unwatched(in_site, &[], None, &mut read_digests)?;
    let mut extras = open(&names[1])?;
    extras.end_unwatched(in_extras, &theirs, Some(&before), &mut read_digests)?;
    shell.diagnostics(&ownership::notes(&project.root, extras.kept));
    Ok(result)
}

/// What generators have made among the sources and is still ours, so that a clean checkout would lack it.
pub(super) fn generated_sources(project: &Project) -> Result<Vec<PathBuf>> {
    let name = layout::generated_in(project);
    Ledger::open(&project.cache, &name, &project.source, &mut read_digests)?
        .begin(&mut read_digests)
}

/// The ledger of each target that was built with this cache, by whichever release.
pub fn ledgers_in(project: &Project, output_folders: &[PathBuf]) -> Result<Vec<Ledger>> {
    // A release that kept no digests did not say which folder a list was for, so opening is the way to find out.
    let doctrees = store::former_doctrees(&project.cache);
    for environment in doctrees.iter().filter(|name| !name.contains('/')) {
        for folder in output_folders {
            let site = layout::site_name(project, environment, folder);
            Ledger::open(&project.cache, &site, folder, &mut read_digests)?;
        }
    }
    Ledger::all_in(&project.cache, &mut read_digests)
}
