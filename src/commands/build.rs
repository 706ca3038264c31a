//! `docsbuild TARGET`, `check` and `stubs`: one build, and what its findings mean for the exit status.

use std::mem::ManuallyDrop;

use super::cli::Extras;
use super::session::{Session, findings};
use super::{Outcome, steps};
use crate::base::diagnostic::{Diagnostic, Level};
use crate::base::error::{Error, Result};
use crate::base::shell::{Shell, counted};
use crate::config::resolve::Form;
use crate::config::{Job, nearest, paths, targets};
use crate::diagnostics;
use crate::engine::{self, Engine, Report};
use crate::environment;

/// More than this many differences from a clean build say nothing new.
const DIFFERENCES_SHOWN: usize = 20;

pub fn target(session: &Session, extras: Extras, shell: &Shell) -> Result<Outcome> {
    if !session.resolved.target.run.is_empty() {
        let job = session.prepare(shell)?;
        steps::instead_of_sphinx(&session.resolved, &job, shell)?;
        steps::after(&session.resolved, &job, shell)?;
        session.conclude(&job, &Report::default(), &[], shell);
        return Ok(Outcome::Done);
    }
    let (job, report) = run(session, shell)?;
    let differences = verify(extras.verify, session, &job, &report, shell)?;
    shell.diagnostics(&[&report.diagnostics[..], differences.as_slice()].concat());

    let (mut outcome, remark) = judge(session, &job, &report);
    if differences.is_some() {
        outcome = Outcome::Findings;
    }
    if outcome == Outcome::Done {
        outcome = steps::second_stage(&session.resolved, &job, shell)?;
    }
    if outcome == Outcome::Done {
        steps::after(&session.resolved, &job, shell)?;
    }
    session.conclude(&job, &report, remark.as_slice(), shell);
    if extras.open {
        let result = session.result(&job);
        shell.status("Opening", paths::shown(&session.project().root, &result));
        if let Err(cause) = open::that_detached(&result) {
            shell.status(
                "Skipped",
                format_args!("`--open`, since nothing here can show the file: {cause}"),
            );
        }
    }
    Ok(outcome)
}

pub fn check(
    session: &Session,
    update_baseline: bool,
    verifies: bool,
    shell: &Shell,
) -> Result<Outcome> {
    let project = session.project();
    let (job, mut report) = run(session, shell)?;
    let differences = verify(verifies, session, &job, &report, shell)?;
    let verdict = diagnostics::gate(
        std::mem::take(&mut report.diagnostics),
        project,
        update_baseline,
    )?;
    report.diagnostics = verdict.diagnostics;
    shell.diagnostics(&[&report.diagnostics[..], differences.as_slice()].concat());

    if update_baseline {
        let file = paths::shown(&project.root, &project.check.baseline);
        shell.status(
            "Updated",
            format_args!("{file} ({})", counted(verdict.baselined, "warning")),
        );
    }
    let passed = [
        (verdict.allowed, "allowed"),
        (verdict.baselined, "in the baseline"),
    ];
    let remarks = passed
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, why)| format!("{count} {why}"));
    session.conclude(&job, &report, &remarks.collect::<Vec<_>>(), shell);
    let fails = findings(&report.diagnostics) > 0 || differences.is_some() || report.builder_failed;
    Ok(if fails {
        Outcome::Findings
    } else {
        Outcome::Done
    })
}

pub fn stubs(session: &Session, shell: &Shell) -> Result<Outcome> {
    let (job, report) = run(session, shell)?;
    shell.diagnostics(&report.diagnostics);
    let (outcome, remark) = judge(session, &job, &report);
    let work = format!(
        "{} written, {} removed",
        report.summary.stubs_written, report.summary.stubs_removed
    );
    session.conclude(&job, &report, &[remark.as_slice(), &[work]].concat(), shell);
    Ok(outcome)
}

fn run(session: &Session, shell: &Shell) -> Result<(Job, Report)> {
    let built = session.prepare(shell).and_then(|job| {
        // Freeing a large project's traces would only put off the exit.
        let mut engine = ManuallyDrop::new(Engine::default());
        let report = engine.build(session.project(), &job, shell);
        shell.end_progress();
        Ok((
            job.clone(),
            report.map_err(|error| with_nearest_target(error, session, &job))?,
        ))
    });
    match &built {
        Ok((_, report)) => session.write_warning_file(&report.warning_log)?,
        // An earlier build's warnings must not pass for this one's. The first error is the one to report.
        Err(error) => drop(session.write_warning_file(&format!("ERROR: {error}\n"))),
    }
    built
}

/// Only Sphinx knows the builders of extensions, and only we know the commands and the project's targets.
fn with_nearest_target(mut error: Error, session: &Session, job: &Job) -> Error {
    let own = &session.resolved.config.settings.target;
    if targets::is_stock(&job.builder) || !error.0.message.contains(&job.builder) {
        return error;
    }
    if targets::COMMANDS.contains(&&*job.builder) {
        error.0.help = vec![format!("it is a command: run `docsbuild {}`", job.builder)];
        return error;
    }
    let names = targets::stock_names().chain(targets::COMMANDS);
    let names: Vec<&str> = names.collect();
    let others = own
        .keys()
        .map(String::as_str)
        .filter(|name| **name != job.target);
    if let Some(meant) = nearest(&job.builder, names.into_iter().chain(others)) {
        error
            .0
            .help
            .retain(|help| !help.starts_with("did you mean"));
        error.0.help.insert(0, format!("did you mean `{meant}`?"));
    }
    if !own.is_empty() {
        let names = Vec::from_iter(own.keys().map(String::as_str)).join(", ");
        error = error.help(format!("this project also has {names}"));
    }
    session
        .resolved
        .config
        .at(error, &["target", &job.target, "builder"])
}

/// The exit status so far, and the reason for one that the warnings alone do not explain.
fn judge(session: &Session, job: &Job, report: &Report) -> (Outcome, Option<String>) {
    let flags = &session.resolved.flags;
    let warned = findings(&report.diagnostics) > 0;
    if warned && (flags.shared.fail_on_warning || flags.exception_on_warning) {
        // Before 8.1, Sphinx took the first warning under -W for a crash.
        let stops_early = || {
            *session.resolved.form() != Form::Own
                && !flags.shared.keep_going
                && environment::sphinx_version(&job.python).is_some_and(|version| version < (8, 1))
        };
        let is_two =
            (flags.exception_on_warning || stops_early()) && !session.resolved.fails_with_one();
        let outcome = if is_two {
            Outcome::Status(2)
        } else {
            Outcome::Findings
        };
        return (outcome, Some("treated as failure".to_owned()));
    }
    if report.builder_failed {
        return (Outcome::Findings, Some("with failures".to_owned()));
    }
    (Outcome::Done, None)
}

fn verify(
    wanted: bool,
    session: &Session,
    job: &Job,
    report: &Report,
    shell: &Shell,
) -> Result<Option<Diagnostic>> {
    if !wanted {
        return Ok(None);
    }
    let differences = engine::verify(session.project(), job, shell, report)?;
    shell.end_progress();
    if differences.is_empty() {
        shell.status("Verified", "the same as a clean build");
        return Ok(None);
    }
    let shown = if shell.is_verbose() {
        differences.len()
    } else {
        DIFFERENCES_SHOWN.min(differences.len())
    };
    let mut lines = vec![format!(
        "{} from a clean build:",
        counted(differences.len(), "difference")
    )];
    lines.extend_from_slice(&differences[..shown]);
    lines.extend((shown < differences.len()).then(|| "(`-v` lists the rest)".to_owned()));
    Ok(Some(Diagnostic {
        code: Some("verify".to_owned()),
        help: vec![
            "`-E` makes this build right; name what it depends on in `[inputs]` to keep it so".to_owned(),
            "unless the pages hold the time or random values, this is a bug in docsbuild: please report it".to_owned(),
        ],
        ..Diagnostic::new(Level::Error, lines.join("\n"))
    }))
}
