//! What the next build would redo, from the same plan that would drive it.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::commit::NEVER_FRESH;
use super::{Build, Status};
use crate::base::error::Result;
use crate::base::shell::Shell;
use crate::config::{Job, Project};
use crate::graph::{Phase, Plan, Reason, Record};
use crate::inputs::{ABSENT, Change, Input};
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
    let mut build = Build::new(project, job, &shell, &cache);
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
    build.scan();
    let sites = [build.layout.site.clone(), build.layout.real_site.clone()];
    let since_seals: Vec<_> = sites
        .iter()
        .filter_map(|site| build.changes_since_seal(site))
        .collect();
    let missing: Vec<PathBuf> = build
        .recorded_stubs()
        .into_keys()
        .filter(|stub| !stub.exists())
        .collect();
    let anchors = build.observer.anchors.clone();
    let is_restorable = |change: &Change| {
        let around_stub = |path: PathBuf| missing.iter().any(|stub| stub.starts_with(&path));
        (change.now == ABSENT || matches!(change.input, Input::Modules(_) | Input::Listing(_)))
            && change
                .input
                .location()
                .is_some_and(|location| around_stub(anchors.path(location)))
    };
    let real = |(_, changes): (_, Vec<Change>)| {
        changes
            .into_iter()
            .filter(|it| !is_restorable(it))
            .collect::<Vec<_>>()
    };
    let changes = since_seals.into_iter().map(real).min_by_key(Vec::len);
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

    let environment = build.load_records().environment;
    let mut plan = Plan::default();
    let mut of_environment = build.observer.changes(&environment.values);
    of_environment.retain(|change| !is_restorable(change));
    plan.add(&environment, of_environment);
    foresee_reading(&plan, &environment, &mut status);
    for change in changes
        .iter()
        .flatten()
        .filter(|change| change.before == ABSENT)
    {
        let path = change
            .input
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

fn foresee_reading(plan: &Plan, environment: &Record, status: &mut Status) {
    let weighty = |phase| {
        plan.reason(phase)
            .filter(|reason| !reason.may_be_harmless())
    };
    let for_all = plan
        .reason(Phase::Installed)
        .or(weighty(Phase::Configure))
        .or(weighty(Phase::Consistency));
    let for_any = plan
        .reason(Phase::Configure)
        .or(plan.reason(Phase::Shared))
        .or(plan.reason(Phase::Templates));
    let reasons: std::collections::HashMap<_, &Reason> =
        plan.dirty.iter().map(|(id, reason)| (id, reason)).collect();
    for (id, step) in environment
        .steps
        .iter()
        .filter(|(id, _)| id.phase == Phase::Read)
    {
        let shows_objects =
            step.state.contains("\"probes\":[{") || step.state.contains("\"runs_code\":true");
        let for_objects = plan.reason(Phase::Import).filter(|_| shows_objects);
        let own = reasons.get(id).copied();
        if let Some(reason) = own.filter(|it| **it != Reason::Overdue).or(for_all).or(own) {
            let is_gone = matches!(reason, Reason::Input(change) if change.now == ABSENT && is_source_of(&id.key, change));
            status
                .will_read
                .extend((!is_gone).then(|| (id.key.clone(), reason.to_string())));
        } else if let Some(reason) = for_objects.or(for_any) {
            status.may_read.push((id.key.clone(), reason.to_string()));
        }
    }
}

fn is_source_of(document: &str, change: &Change) -> bool {
    change.input.location().is_some_and(|file| {
        std::path::Path::new(&file.path)
            .with_extension("")
            .ends_with(document)
    })
}
