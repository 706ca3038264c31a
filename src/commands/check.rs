//! `docsbuild check`: the warnings that fail it, their fixes, and their counts.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use super::Outcome;
use super::build::{gate, prepare, run, verify};
use super::cli::Checking;
use super::session::{Session, findings};
use crate::base::diagnostic::{Diagnostic, Format, Level};
use crate::base::error::Result;
use crate::base::render;
use crate::base::shell::{Shell, counted};
use crate::config::Job;
use crate::diagnostics::{self, fix};
use crate::engine::Report;

/// One fix can bring the next to light. This many rounds end it, should a fix ever fail to mend its warning.
const MOST_ROUNDS: usize = 8;

pub fn check(session: &Session, wanted: Checking, shell: &Shell) -> Result<Outcome> {
    let began = SystemTime::now();
    let mut job = prepare(session, shell)?;
    job.checks_roles = wanted.fix || wanted.diff;
    let mut report = run(session, &job, shell)?;
    let mut remarks = Vec::new();
    if wanted.diff {
        let (mended, notes) = planned(session, &report, began);
        mended.iter().for_each(|it| shell.answer_bytes(&it.patch()));
        report.diagnostics.extend(notes);
        let count: usize = mended.iter().map(|it| it.fixes).sum();
        remarks.push(format!("{count} to fix"));
    } else if wanted.fix {
        let count = fix_all(session, &mut job, &mut report, began, shell)?;
        remarks.push(format!("{count} fixed"));
    }
    report
        .diagnostics
        .retain(|it| !diagnostics::is_only_for_fixing(it));

    let differences = verify(wanted.verify, session, &job, &report, shell)?;
    remarks.extend(gate(
        session,
        &mut report,
        None,
        wanted.update_baseline,
        shell,
    )?);
    let fixable = report
        .diagnostics
        .iter()
        .filter_map(Diagnostic::safe_fix)
        .count();
    if fixable > 0 && !job.checks_roles {
        remarks.push(format!("`--fix` mends {fixable}"));
    }
    shell.diagnostics(&[&report.diagnostics[..], &differences].concat());
    if wanted.statistics {
        statistics(&report.diagnostics, shell);
    }
    session.conclude(&job, &report, &remarks, shell);
    let fails = findings(&report.diagnostics) + findings(&differences) > 0;
    Ok(if fails || report.builder_failed {
        Outcome::Findings
    } else {
        Outcome::Done
    })
}

/// What `allow` covers is as the user wants it.
fn planned(
    session: &Session,
    report: &Report,
    began: SystemTime,
) -> (Vec<fix::Mended>, Vec<Diagnostic>) {
    let project = session.project();
    let mut all = report.diagnostics.clone();
    all.retain(|it| !diagnostics::is_allowed(it, &project.check.allow));
    fix::plan(&all, &project.root, began)
}

/// Leaves the report of a check of the mended files, and returns the number of fixes.
fn fix_all(
    session: &Session,
    job: &mut Job,
    report: &mut Report,
    mut began: SystemTime,
    shell: &Shell,
) -> Result<usize> {
    let (mut count, mut notes) = (0, Vec::new());
    // A file that was skipped stays so: someone else is at work on it.
    let mut skipped = BTreeSet::new();
    (job.fresh_env, job.write_all, job.refresh) = (false, false, false);
    for _ in 0..MOST_ROUNDS {
        let (mended, mut new_notes) = planned(session, report, began);
        let before = count;
        for file in mended.iter().filter(|it| !skipped.contains(&it.name)) {
            match file.write() {
                Ok(()) => {
                    count += file.fixes;
                    let fixed = counted(file.fixes, "slip");
                    shell.status("Fixed", format_args!("{} ({fixed})", file.name));
                    shell.json(&serde_json::json!({"type": "fixed", "file": file.name, "fixes": file.fixes}));
                }
                Err(note) => new_notes.push(*note),
            }
        }
        new_notes.retain(|it| it.place.iter().all(|at| skipped.insert(at.file.clone())));
        notes.append(&mut new_notes);
        if count == before {
            break;
        }
        began = SystemTime::now();
        let earlier = std::mem::replace(report, run(session, job, shell)?);
        report.summary.add(&earlier.summary);
    }
    report.diagnostics.append(&mut notes);
    Ok(count)
}

fn statistics(shown: &[Diagnostic], shell: &Shell) {
    let all = diagnostics::unfold(shown.to_vec());
    let (mut codes, mut files) = (BTreeMap::new(), BTreeMap::new());
    for found in all.iter().filter(|it| it.level != Level::Note) {
        let file = found.place.as_ref().map_or("(no file)", |it| &it.file);
        *codes.entry(render::rule(found)).or_insert(0_usize) += 1;
        *files.entry(file).or_insert(0_usize) += 1;
    }
    shell.json(&serde_json::json!({"type": "statistics", "codes": codes, "files": files}));
    for (title, counts) in [("code", codes), ("file", files)] {
        let mut rows = Vec::from_iter(counts);
        rows.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        let rows = rows
            .iter()
            .map(|(name, count)| format!("{count:>8}  {name}\n"));
        let table = format!("Warnings by {title}:\n{}", String::from_iter(rows));
        match shell.format() {
            Format::Json => {}
            Format::Human | Format::Short => shell.answer(table),
            Format::Github | Format::Sarif | Format::Gitlab => shell.say(table),
        }
    }
}
