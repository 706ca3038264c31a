//! sphinx-build's own forms, `-M TARGET SOURCE BUILD` and `-b BUILDER SOURCE OUT`, with its exit statuses.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

use super::cli::{Checking, Extras, Folders, Global, Running};
use super::session::{self, Session};
use super::{Outcome, build, check, clean, help, show_usage};
use crate::base::error::{Error, IoContext, Result};
use crate::base::interrupt::run_to_end;
use crate::base::shell::Shell;
use crate::config::flags::Extra;
use crate::config::layout::{Hints, Layout};
use crate::config::resolve::{Form, Request};
use crate::config::{Mode, paths, targets};
use crate::environment;

const OWN_WITH_VALUE: [&str; 3] = ["--python", "--config", "--message-format"];
const OWN_SWITCHES: [&str; 7] = [
    "--no-install",
    "--refresh",
    "--update-baseline",
    "--timings",
    "--no-tunings",
    "--open",
    "--verify",
];

// docsbuild's options. They must be written in full here, so that they take no abbreviation from sphinx-build's.
#[derive(Parser)]
#[command(name = "docsbuild", no_binary_name = true, args_override_self = true)]
struct Own {
    #[command(flatten)]
    global: Global,
    #[command(flatten)]
    running: Running,
    #[command(flatten)]
    extras: Extras,
}

pub fn run(args: Vec<OsString>, shell: &mut Shell) -> Result<Outcome> {
    let (own, words) = take_own(args);
    let own = match Own::try_parse_from(own) {
        Ok(own) => own,
        Err(refusal) => return Ok(show_usage(&refusal, shell)),
    };
    *shell = own.global.shell();
    let cwd = paths::current_dir()?;
    match words.as_slice() {
        [first, rest @ ..] if first == "-M" => make_mode(own, &words, rest, cwd, shell),
        [first, ..] if first == "--bug-report" => bug_report(&own, &cwd),
        _ => builder_mode(own, &words, cwd, shell),
    }
}

/// Only Sphinx can describe its installation.
fn bug_report(own: &Own, cwd: &Path) -> Result<Outcome> {
    let python = match session::given_python(&own.running) {
        Some(given) => environment::named(&given, cwd)?,
        None => environment::with_sphinx(cwd, cwd)
            .map_or_else(|| environment::without_sphinx(cwd, cwd), Ok)?,
    };
    let mut command = Command::new(&python);
    let output =
        run_to_end(command.args(["-m", "sphinx", "--bug-report"])).doing("run", &python)?;
    Ok(Outcome::Status(if output.status.success() {
        0
    } else {
        super::COULD_NOT
    }))
}

fn take_own(args: Vec<OsString>) -> (Vec<OsString>, Vec<OsString>) {
    let (mut own, mut rest) = (Vec::new(), Vec::new());
    let mut words = args.into_iter();
    while let Some(word) = words.next() {
        let text = word.to_string_lossy().into_owned();
        let name = text.split('=').next().unwrap_or_default();
        if OWN_WITH_VALUE.contains(&name) || OWN_SWITCHES.contains(&name) {
            own.push(word);
            own.extend(
                OWN_WITH_VALUE
                    .contains(&text.as_str())
                    .then(|| words.next())
                    .flatten(),
            );
        } else {
            rest.push(word);
            if text == "--" {
                rest.extend(words.by_ref());
            }
        }
    }
    (own, rest)
}

fn builder_mode(own: Own, words: &[OsString], cwd: PathBuf, shell: &mut Shell) -> Result<Outcome> {
    let mut flags = match Extra::try_parse_from(words) {
        Ok(flags) => flags.relative_to(&cwd),
        Err(refusal) => return Ok(show_usage(&refusal, shell)),
    };
    let [source, out, ..] = &flags.operands.clone()[..] else {
        let message = "a source folder and an output folder are needed";
        return Ok(show_usage(
            &Extra::command().error(ErrorKind::MissingRequiredArgument, message),
            shell,
        ));
    };
    flags.operands.drain(..2);
    let hints = hints(&own, source, None, &cwd);
    let target = flags.builder.clone().unwrap_or_else(|| "html".to_owned());
    let form = Form::Builder {
        argv: texts(words),
        out: out.clone(),
    };
    start(own, hints, form, target, flags, cwd, shell)
}

fn make_mode(
    own: Own,
    all: &[OsString],
    words: &[OsString],
    cwd: PathBuf,
    shell: &mut Shell,
) -> Result<Outcome> {
    let [target, source, build, options @ ..] = words else {
        let error = Error::new("`-M` needs a target, a source folder and a build folder");
        shell.error(
            &error
                .help("for example: docsbuild -M html docs docs/_build")
                .0,
        );
        return Ok(Outcome::Status(1));
    };
    let target = target.to_string_lossy().into_owned();
    let hints = hints(&own, source.as_ref(), Some(build.as_ref()), &cwd);
    let flags = Extra::try_parse_from(options).map(|flags| flags.relative_to(&cwd));
    let fails_with_one = targets::fails_with_one(&target);
    let outcome = match (target.as_str(), flags) {
        ("help", _) => Ok(help::for_make(&hints, &cwd, shell)),
        ("clean", flags) => {
            let shared = flags.unwrap_or_default().shared;
            shell.set_verbosity(shared.loudness.verbosity());
            Layout::find(&cwd, &hints)
                .and_then(|layout| clean::for_make(layout, shared.doctree_dir, cwd, shell))
        }
        (_, Err(refusal)) => return Ok(show_usage(&refusal, shell)),
        (_, Ok(flags)) => start(
            own,
            hints,
            Form::Make { argv: texts(all) },
            target,
            flags,
            cwd,
            shell,
        ),
    };
    match outcome {
        Err(error) if fails_with_one => {
            shell.error(&error.0);
            Ok(Outcome::Status(1))
        }
        outcome => outcome,
    }
}

fn hints(own: &Own, source: &Path, build: Option<&Path>, cwd: &Path) -> Hints {
    let folders = Folders {
        source_dir: Some(source.to_owned()),
        build_dir: build.map(Path::to_owned),
    };
    session::hints(&own.global, &folders, cwd)
}

fn texts(words: &[OsString]) -> Vec<String> {
    words
        .iter()
        .map(|word| word.to_string_lossy().into_owned())
        .collect()
}

fn start(
    own: Own,
    hints: Hints,
    form: Form,
    target: String,
    flags: Extra,
    cwd: PathBuf,
    shell: &mut Shell,
) -> Result<Outcome> {
    // With the Makefile's catch-all rule, this makes `make check` work.
    let is_check = target == "check" && matches!(form, Form::Make { .. });
    let request = Request {
        form,
        mode: if is_check { Mode::Check } else { Mode::Build },
        target: if is_check { "html".to_owned() } else { target },
        flags,
        no_tunings: own.running.no_tunings,
        timings: own.running.timings,
        refresh: own.running.refresh,
        cwd,
    };
    let session = Session::new(&own.global, hints, request, own.running, shell)?;
    if is_check {
        let wanted = Checking {
            verify: own.extras.verify,
            update_baseline: own.extras.update_baseline,
            ..Checking::default()
        };
        return check::check(&session, wanted, shell);
    }
    build::target(&session, own.extras, shell)
}
