//! What the next build would redo, from the same plan that would drive it.

use std::collections::BTreeSet;
use std::path::PathBuf;

use foldhash::HashMap;

use super::commit::NEVER_FRESH;
use super::{Build, Engine, Status};
use crate::base::error::Result;
use crate::base::shell::Shell;
use crate::config::{Job, Project};
use crate::graph::{ABSENT, Change, Graph, Key, Phase, Plan, Reason};
use crate::store::Cache;

/// Starts no Python, takes no lock and changes no file.
pub fn status(project: &Project, job: &Job) -> Result<Status> {
    let never_built = || Status {
        changes: vec![format!("no `{}` build is on record", job.target)],
        ..Status::default()
    };
    let (Some(cache), shell) = (Cache::open_to_read(&project.cache), Shell::default()) else {
        return Ok(never_built());
    };
    let mut engine = Engine::default();
    let mut build = Build::new(&mut engine, project, job, &shell, &cache);
    let mut forced: Vec<String> = build.demands().into_values().collect();
    if NEVER_FRESH.contains(&&*job.builder) {
        forced.push(format!("`{}` always runs", job.builder));
    }
    if !forced.is_empty() {
        return Ok(Status {
            changes: forced,
            ..Status::default()
        });
    }
    let sites = [build.layout.site.clone(), build.layout.real_site.clone()];
    let since_built: Vec<_> = sites
        .iter()
        .filter_map(|site| build.changes_since_built(site, true))
        .collect();
    let missing: Vec<PathBuf> = build
        .recorded_stubs()
        .into_keys()
        .filter(|stub| !stub.exists())
        .collect();
    let anchors = build.observer.anchors.clone();
    let is_restorable = |change: &Change| {
        let around_stub = |path: PathBuf| missing.iter().any(|stub| stub.starts_with(&path));
        (change.now == ABSENT || matches!(change.key, Key::Modules(_) | Key::Listing(_)))
            && change
                .key
                .location()
                .is_some_and(|location| around_stub(anchors.path(location)))
    };
    let real = |(_, changes): (_, Vec<Change>)| {
        changes
            .into_iter()
            .filter(|it| !is_restorable(it))
            .collect::<Vec<_>>()
    };
    let changes = since_built.into_iter().map(real).min_by_key(Vec::len);
    let mut status = match &changes {
        Some(changes) if changes.is_empty() => {
            return Ok(Status {
                fresh: true,
                ..Status::default()
            });
        }
        Some(changes) => {
            let described: BTreeSet<String> = changes.iter().map(Change::to_string).collect();
            Status {
                changes: described.into_iter().collect(),
                ..Status::default()
            }
        }
        None => never_built(),
    };

    let traces = build.take_traces();
    let mut plan = build.plan(&traces);
    plan.dirty
        .retain(|(_, why)| !matches!(why, Reason::Changed(change) if is_restorable(change)));
    list_reading(&plan, &traces.environment, &mut status);
    for change in changes
        .iter()
        .flatten()
        .filter(|change| change.before == ABSENT)
    {
        let path = change
            .key
            .location()
            .map(|location| anchors.path(location))
            .unwrap_or_default();
        let is_page = path
            .extension()
            .is_some_and(|suffix| suffix == "rst" || suffix == "md");
        if let Some(name) = path.strip_prefix(&project.source).ok().filter(|_| is_page) {
            status.will_read.push((
                name.with_extension("").to_string_lossy().replace('\\', "/"),
                change.to_string(),
            ));
        }
    }
    Ok(status)
}

/// Which settings and objects have changed, only Python can say, so their readers are listed as in doubt.
fn list_reading(plan: &Plan, environment: &Graph, status: &mut Status) {
    let first = |phases: &[Phase]| phases.iter().find_map(|&phase| plan.reason(phase));
    let for_all = first(&[Phase::Installed, Phase::Consistency]);
    let for_any = first(&[
        Phase::Configure,
        Phase::Generate,
        Phase::Shared,
        Phase::Templates,
    ]);
    let for_code = plan.reason(Phase::Import);
    let reasons: HashMap<_, _> = plan.dirty.iter().map(|(task, why)| (task, why)).collect();
    let traces = environment.traces.iter();
    for (task, trace) in traces.filter(|(task, _)| task.phase == Phase::Read) {
        match reasons.get(task).copied().or(for_all) {
            Some(Reason::Changed(change))
                if change.now == ABSENT && is_source_of(&task.key, change) => {}
            Some(reason) => status
                .will_read
                .push((task.key.clone(), reason.to_string())),
            None => {
                let doubt = for_code.filter(|_| trace.uses_code).or(for_any);
                status
                    .may_read
                    .extend(doubt.map(|why| (task.key.clone(), why.to_string())));
            }
        }
    }
}

fn is_source_of(document: &str, change: &Change) -> bool {
    change.key.location().is_some_and(|file| {
        std::path::Path::new(&file.path)
            .with_extension("")
            .ends_with(document)
    })
}
