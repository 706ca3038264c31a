//! What every command that builds starts from, and how it reports a build.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde::Serialize;

use super::cli::{BuildArgs, Folders, Global, Running};
use super::steps;
use crate::base::diagnostic::{Diagnostic, Level};
use crate::base::error::{IoContext, Result};
use crate::base::files;
use crate::base::render::Checkout;
use crate::base::shell::{Shell, counted};
use crate::config::flags::Extra;
use crate::config::layout::{Hints, Layout};
use crate::config::resolve::{Form, Request, Resolved, switch};
use crate::config::{Job, Mode, Project, paths};
use crate::engine::{Report, Summary};
use crate::environment::{Choice, Installing};

#[derive(Clone)]
pub struct Session {
    pub resolved: Resolved,
    /// When the command began.
    pub started: Instant,
    python: Option<PathBuf>,
    may_install: bool,
    hints: Hints,
    request: Request,
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "summary")]
struct SummaryMessage<'a> {
    target: &'a str,
    out_dir: Option<String>,
    #[serde(flatten)]
    work: &'a Summary,
    warnings: usize,
}

pub fn hints(global: &Global, folders: &Folders, cwd: &Path) -> Hints {
    let from = |flag: &Option<PathBuf>, variable| {
        let path = flag.clone().or_else(|| paths::from_variable(variable))?;
        Some(paths::resolve(cwd, path))
    };
    let config = global
        .config
        .clone()
        .or_else(|| paths::from_variable("DOCSBUILD_CONFIG"));
    Hints {
        // The file may be a link, and its paths are relative to where the user keeps that.
        config: config.map(|file| match (file.parent(), file.file_name()) {
            (Some(folder), Some(name)) => paths::resolve(cwd, folder).join(name),
            _ => cwd.join(file),
        }),
        source: from(&folders.source_dir, "DOCSBUILD_SOURCE_DIR"),
        build: from(&folders.build_dir, "DOCSBUILD_BUILD_DIR"),
    }
}

pub fn given_python(running: &Running) -> Option<PathBuf> {
    running
        .python
        .clone()
        .or_else(|| paths::from_variable("DOCSBUILD_PYTHON"))
}

impl Session {
    pub(super) fn from_flags(
        global: &Global,
        args: BuildArgs,
        mode: Mode,
        target: &str,
        shell: &mut Shell,
    ) -> Result<Self> {
        let cwd = paths::current_dir()?;
        let after_dashes = Extra::from_words(&args.sphinx_args).map_err(|refusal| refusal.error)?;
        let request = Request {
            form: Form::Own,
            mode,
            target: target.to_owned(),
            flags: Extra::from_shared(args.shared)
                .then(after_dashes)
                .relative_to(&cwd),
            no_tunings: args.running.no_tunings,
            timings: args.running.timings,
            refresh: args.running.refresh,
            cwd,
        };
        Self::new(
            global,
            hints(global, &args.folders, &request.cwd),
            request,
            args.running,
            shell,
        )
    }

    pub(super) fn new(
        global: &Global,
        hints: Hints,
        request: Request,
        running: Running,
        shell: &mut Shell,
    ) -> Result<Self> {
        let started = Instant::now();
        let resolved = Resolved::new(Layout::find(&request.cwd, &hints)?, request.clone())?;
        let flags = &resolved.flags;
        let project = &resolved.project;
        shell.set_checkout(Checkout {
            root: project.root.clone(),
            repository: project.repository.clone(),
            conf: project.conf_dir.as_ref().map(|it| it.join("conf.py")),
        });
        shell.set_verbosity(flags.shared.loudness.verbosity());
        if global.color == clap::ColorChoice::Auto && (flags.color || flags.no_color) {
            shell.set_color(if flags.color {
                clap::ColorChoice::Always
            } else {
                clap::ColorChoice::Never
            });
        }
        resolved.validate()?;
        Ok(Self {
            resolved,
            started,
            python: given_python(&running),
            may_install: !running.no_install && switch("DOCSBUILD_NO_INSTALL") != Some(true),
            hints,
            request,
        })
    }

    /// The same command line, with the config as it is now.
    pub fn reloaded(&self) -> Result<Self> {
        let started = Instant::now();
        let request = Request {
            refresh: false,
            ..self.request.clone()
        };
        let resolved = Resolved::new(Layout::find(&request.cwd, &self.hints)?, request.clone())?;
        resolved.validate()?;
        Ok(Self {
            resolved,
            started,
            request,
            ..self.clone()
        })
    }

    pub fn project(&self) -> &Project {
        &self.resolved.project
    }

    /// Starts no Python.
    pub(super) fn interpreter(&self) -> Result<Choice> {
        Choice::new(
            self.python.as_deref(),
            &self.resolved.config,
            self.project(),
            &self.request.cwd,
            self.installing(),
        )
    }

    fn installing(&self) -> Installing {
        match (self.may_install, self.request.refresh) {
            (false, _) => Installing::Never,
            (true, false) => Installing::IfNeeded,
            (true, true) => Installing::Anew,
        }
    }

    /// Makes the managed environment if need be, and runs the target's `before` steps.
    pub fn prepare(&self, shell: &Shell) -> Result<Job> {
        let job = self.resolved.job(
            self.interpreter()?
                .into_interpreter(self.installing(), shell)?,
        );
        shell.verbose("Using", job.python.display());
        steps::before(&self.resolved, &job, shell)?;
        Ok(job)
    }

    /// `-w`.
    pub fn write_warning_file(&self, text: &str) -> Result<()> {
        let Some(file) = &self.resolved.flags.shared.warning_file else {
            return Ok(());
        };
        files::create_parent(file)?;
        std::fs::write(file, text).doing("write", file)
    }

    /// The last lines of a build: its timings, the summary for a program, and the one for a person.
    pub fn conclude(&self, job: &Job, report: &Report, remarks: &[String], shell: &Shell) {
        if job.timings {
            crate::commands::timings::show(&report.timings, self.started.elapsed(), shell);
        }
        let warnings = findings(&report.diagnostics);
        let writes = job.mode == Mode::Build && self.resolved.target.run.is_empty();
        shell.json(&SummaryMessage {
            target: &job.target,
            out_dir: writes.then(|| paths::shown(&self.project().root, &job.out_dir)),
            work: &report.summary,
            warnings,
        });
        let mut line = format!(
            "{} in {:.2}s",
            job.target,
            self.started.elapsed().as_secs_f64()
        );
        let broken = report.diagnostics.iter().filter(|it| it.is_failed_import());
        let counts = [(broken.count(), "failed import"), (warnings, "warning")];
        let counts = counts.iter().filter(|(count, _)| *count > 0);
        for remark in counts
            .map(|(count, noun)| counted(*count, noun))
            .chain(remarks.iter().cloned())
        {
            line = format!("{line}, {remark}");
        }
        if writes {
            line = format!(
                "{line}: {}",
                paths::shown(&self.request.cwd, &self.result(job))
            );
        }
        shell.status("Finished", line);
    }

    /// The file that a person would open first, or else the output folder.
    pub fn result(&self, job: &Job) -> PathBuf {
        let ending = match (self.resolved.second_stage, job.builder.as_str()) {
            (Some(_), "latex") => "pdf",
            (Some(_), _) => "info",
            (None, "epub") => "epub",
            (None, builder) => {
                let front = job
                    .out_dir
                    .join(if builder == "linkcheck" || builder == "doctest" {
                        "output.txt"
                    } else {
                        "index.html"
                    });
                return if front.is_file() {
                    front
                } else {
                    job.out_dir.clone()
                };
            }
        };
        let files = files::entries(&job.out_dir);
        // Figures are PDFs too; a document has its source beside it.
        let is_document = |file: &PathBuf| ending != "pdf" || file.with_extension("tex").is_file();
        let documents = files
            .filter(|file| file.extension().is_some_and(|own| own == ending) && is_document(file));
        documents.min().unwrap_or_else(|| job.out_dir.clone())
    }
}

/// How many of these can fail a build.
pub fn findings(diagnostics: &[Diagnostic]) -> usize {
    diagnostics
        .iter()
        .filter(|diagnostic| diagnostic.level != Level::Note)
        .map(|diagnostic| 1 + diagnostic.folded.len())
        .sum()
}
