//! The programs that run around Sphinx: a target's `before` and `after`, and `make` for a PDF or Info files.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use super::Outcome;
use crate::base::error::{Error, IoContext, Result};
use crate::base::interrupt::run_to_end;
use crate::base::shell::{Shell, Verbosity};
use crate::base::system;
use crate::config::resolve::{Form, Resolved};
use crate::config::{Job, paths};
use crate::engine;
use crate::environment;

pub fn before(resolved: &Resolved, job: &Job, shell: &Shell) -> Result<()> {
    // With no output there is nothing to lose, and the step may want to make the build folder itself.
    let run = if job.out_dir.is_dir() {
        run_on_output
    } else {
        run_all
    };
    run(&resolved.target.before, "before", resolved, job, shell)
}

pub fn instead_of_sphinx(resolved: &Resolved, job: &Job, shell: &Shell) -> Result<()> {
    run_on_output(&resolved.target.run, "run", resolved, job, shell)
}

pub fn after(resolved: &Resolved, job: &Job, shell: &Shell) -> Result<()> {
    run_on_output(&resolved.target.after, "after", resolved, job, shell)
}

fn run_on_output(
    steps: &[Vec<String>],
    key: &str,
    resolved: &Resolved,
    job: &Job,
    shell: &Shell,
) -> Result<()> {
    if steps.is_empty() {
        return Ok(());
    }
    let run = || run_all(steps, key, resolved, job, shell);
    engine::with_outputs_noted(&resolved.project, job, shell, run)?
}

fn run_all(
    steps: &[Vec<String>],
    key: &str,
    resolved: &Resolved,
    job: &Job,
    shell: &Shell,
) -> Result<()> {
    let config = &resolved.config;
    let cwd = config.locate(
        resolved
            .target
            .steps_cwd
            .as_deref()
            .unwrap_or(Path::new(".")),
    );
    for (index, step) in steps.iter().enumerate() {
        let keys = ["target", resolved.target_name(), key, &index.to_string()];
        run_step(step, &cwd, resolved, job, shell).map_err(|error| config.at(error, &keys))?;
    }
    Ok(())
}

fn run_step(
    step: &[String],
    cwd: &Path,
    resolved: &Resolved,
    job: &Job,
    shell: &Shell,
) -> Result<()> {
    let Some((name, arguments)) = step.split_first() else {
        return Ok(());
    };
    if !cwd.is_dir() {
        return Err(
            Error::new(format!("the folder {} does not exist", cwd.display()))
                .help("correct `steps-cwd`"),
        );
    }
    let search_path = with_first(environment::script_folders(&job.python), job, "PATH");
    let program = match name.as_str() {
        "python" | "python3" => job.python.clone(),
        _ => which::which_in(name, Some(&search_path), cwd).map_err(|_| {
            let next_step = if name.contains(' ') {
                "a step has no shell: give the program and each argument as an item of its own"
            } else {
                "install it, or give its path from the folder that the step runs in"
            };
            Error::new(format!("the program `{name}` was not found")).help(next_step)
        })?,
    };
    let line = shlex::try_join(step.iter().map(String::as_str)).unwrap_or_else(|_| step.join(" "));
    shell.status("Running", format_args!("`{line}`"));
    let mut command = Command::new(program);
    command
        .args(arguments)
        .current_dir(cwd)
        .envs(&job.variables)
        .env("PATH", search_path);
    command.env("DOCSBUILD_OUT_DIR", &job.out_dir);
    if !resolved.project.python_paths.is_empty() {
        command.env(
            "PYTHONPATH",
            with_first(resolved.project.python_paths.clone(), job, "PYTHONPATH"),
        );
    }
    match run(&mut command, shell).doing("run", Path::new(name))? {
        status if status.success() => Ok(()),
        status => {
            Err(Error::new(format!("the step `{line}` failed ({status})"))
                .help("its output is above"))
        }
    }
}

/// The value of a list variable, with these folders in front.
fn with_first(mut folders: Vec<PathBuf>, job: &Job, variable: &str) -> OsString {
    let present = job
        .variables
        .get(variable)
        .map(OsString::from)
        .or_else(|| std::env::var_os(variable));
    folders.extend(present.iter().flat_map(std::env::split_paths));
    std::env::join_paths(folders)
        .ok()
        .or(present)
        .unwrap_or_default()
}

/// Stdout is kept for messages, so a program's output goes to stderr; when quiet, only that of one that fails.
fn run(command: &mut Command, shell: &Shell) -> std::io::Result<ExitStatus> {
    if shell.is_for_editor() {
        command.stdin(Stdio::null());
    }
    if shell.verbosity() >= Verbosity::Normal {
        return Ok(run_to_end(command.stdout(std::io::stderr()))?.status);
    }
    let output = run_to_end(
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped()),
    )?;
    if !output.status.success() {
        shell.pass_on(&output.stdout);
        shell.pass_on(&output.stderr);
    }
    Ok(output.status)
}

/// Runs the Makefile that Sphinx wrote into the output folder, for the targets that have one.
pub fn second_stage(resolved: &Resolved, job: &Job, shell: &Shell) -> Result<Outcome> {
    let Some(goal) = resolved.second_stage else {
        return Ok(Outcome::Done);
    };
    let make = || run_make(goal, resolved, job, shell);
    engine::with_outputs_noted(&resolved.project, job, shell, make)?
}

fn run_make(goal: &str, resolved: &Resolved, job: &Job, shell: &Shell) -> Result<Outcome> {
    let _lock = engine::lock(&resolved.project, shell)?;
    let is_latex = job.builder == "latex";
    let usual = if system::IS_WINDOWS && is_latex {
        job.out_dir.join("make.bat")
    } else {
        "make".into()
    };
    let make = paths::from_variable("MAKE").unwrap_or(usual);
    let folder = paths::shown(&resolved.project.root, &job.out_dir);
    shell.status(
        "Running",
        format_args!("`{} {goal}` in {folder}", make.display()),
    );
    let mut command = Command::new(&make);
    command
        .arg(goal)
        .current_dir(&job.out_dir)
        .envs(&job.variables);
    if is_latex && shell.verbosity() < Verbosity::Normal {
        // Its prompt after a mistake would be invisible.
        command.arg("LATEXOPTS=-halt-on-error");
    }
    let needs = if is_latex {
        "make, latexmk and a TeX distribution"
    } else {
        "make and makeinfo"
    };
    let (cause, status) = match run(&mut command, shell) {
        Ok(status) if status.success() => return Ok(Outcome::Done),
        Ok(status) => (
            format!("failed ({status})"),
            status.code().and_then(|code| u8::try_from(code).ok()),
        ),
        Err(cause) => (format!("could not start: {cause}"), None),
    };
    let error = Error::new(format!("`{} {goal}` in {folder} {cause}", make.display()));
    let error = error.help(format!(
        "`{}` needs {needs}; Sphinx's part is done",
        job.target
    ));
    if *resolved.form() == Form::Own {
        return Err(error);
    }
    shell.error(&error.0);
    Ok(Outcome::Status(status.unwrap_or(1)))
}
