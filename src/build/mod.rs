//! One build, from the resolved settings to the report.

mod report;

use std::collections::HashMap;
use std::fs;

pub use report::{Report, Status, Summary};

use crate::config::{Job, Mode, Project};
use crate::diagnostics::{self, Diagnostic, Level, Sources};
use crate::digest::Digest;
use crate::error::{Error, Result};
use crate::files;
use crate::index::{Index, SourceFile};
use crate::shell::Shell;
use crate::sphinx::Child;
use crate::sphinx::protocol::{Message, Request};
use crate::stubs::Reference;

pub struct Lock;

#[derive(Default)]
pub struct Standby {}

pub fn lock(_project: &Project, _shell: &Shell) -> Result<Lock> {
    Ok(Lock)
}

pub fn remove_stubs(_project: &Project, _shell: &Shell) -> Result<usize> {
    Ok(0)
}

pub fn status(_project: &Project, _job: &Job) -> Result<Status> {
    Ok(Status::default())
}

pub fn verify(
    _project: &Project,
    _job: &Job,
    _shell: &Shell,
    _report: &Report,
) -> Result<Vec<String>> {
    Err(Error::new("`--verify` is not available yet"))
}

pub fn run_warm(
    project: &Project,
    job: &Job,
    shell: &Shell,
    _standby: &mut Standby,
) -> Result<Report> {
    run(project, job, shell)
}

pub fn run(project: &Project, job: &Job, shell: &Shell) -> Result<Report> {
    let mut report = Report::default();
    let sources = walkdir::WalkDir::new(&project.root)
        .into_iter()
        .filter_entry(|entry| {
            entry.path() != project.build && !entry.path().join("pyvenv.cfg").exists()
        })
        .flatten()
        .filter(|entry| {
            entry
                .path()
                .extension()
                .is_some_and(|suffix| suffix == "py" || suffix == "pyi")
        })
        .filter_map(|entry| {
            Some(SourceFile {
                digest: Digest::of(fs::read(entry.path()).ok()?),
                path: entry.into_path(),
            })
        })
        .collect();
    let mut roots = project.python_paths.clone();
    roots.extend([project.root.join("src"), project.root.clone()]);
    let (index, parsed) = Index::load(sources, roots, HashMap::new());
    report.diagnostics = parsed.notes;
    if let Some(api) = &project.api {
        let reference = Reference::new(api, project, &index)?;
        for page in &reference.pages {
            files::replace(
                &project.source.join(&page.path),
                reference.render(page)?.as_bytes(),
            )?;
        }
        report.diagnostics.extend(reference.notes.iter().cloned());
    }
    if job.mode == Mode::Stubs {
        return Ok(report);
    }
    let inside = |name: &str| project.cache.join(name);
    files::replace(&inside("facts"), &index.for_bridge())?;
    files::remove_folder(&inside("doctrees"))?;
    let mut child = Child::start(project, job)?;
    child.send(&Request {
        mode: if job.mode == Mode::Check {
            "check"
        } else {
            "build"
        },
        builder: &job.builder,
        argv: &job.argv,
        sphinx_args: &job.sphinx_args,
        filenames: &job.filenames,
        root: &project.root,
        source: &project.source,
        conf_dir: project.conf_dir.as_deref(),
        out_dir: &if job.mode == Mode::Check {
            inside("check")
        } else {
            job.out_dir.clone()
        },
        cache: &project.cache,
        doctrees: &inside("doctrees"),
        scratch: &inside("scratch"),
        journal: &inside("journal"),
        facts: &inside("facts"),
        python_paths: &project.python_paths,
        nitpicky: job.nitpicky,
        pdb: job.pdb,
        verbose: shell.is_verbose(),
        jobs: job.jobs,
        tunings: job.tunings,
        timings: job.timings,
        api: project.api.as_ref(),
        autodoc: &project.autodoc,
        demands: Default::default(),
        moves: Vec::new(),
        stubs: Vec::new(),
        steps: Vec::new(),
        plan: Default::default(),
    })?;
    let message = child.receive(shell)?;
    child.finish(shell);
    let done = match message {
        Message::Failure(failure) => return Err(failure.into_error(project, job, shell)),
        Message::Done(done) => done,
    };
    let warnings: Vec<_> = done.steps.iter().flat_map(|step| &step.warnings).collect();
    let known_names = &done.known_names.to_string();
    report.diagnostics.extend(diagnostics::locate(
        &warnings,
        &Sources {
            project,
            index: &index,
            known_names,
            generated: &Default::default(),
        },
    ));
    let notes = done.steps.iter().flat_map(|step| &step.notes);
    report.diagnostics.extend(
        notes.map(|note| Diagnostic::new(Level::Note, note["message"].as_str().unwrap_or(""))),
    );
    report.warning_log = warnings
        .iter()
        .map(|warning| format!("{}\n", warning.text))
        .collect();
    report.summary.sphinx_started = true;
    report.builder_failed = done.status != 0;
    report.timings = done.timings;
    Ok(report)
}
