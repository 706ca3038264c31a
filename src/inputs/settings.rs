//! The values of the inputs that are no file: flags, config and variables.

use std::collections::BTreeMap;
use std::path::Path;

use globset::GlobBuilder;
use walkdir::WalkDir;

use super::{ABSENT, Anchors};
use crate::base::digest::Digest;
use crate::base::system;
use crate::config::{Job, Project};

/// A shell changes these by itself from one command to the next.
const SHELL_BOOKKEEPING: &[&str] = &[
    "_",
    "OLDPWD",
    "PWD",
    "SHLVL",
    "MAKELEVEL",
    "MAKEFLAGS",
    "MFLAGS",
];
/// Python reads these too, but they change no result. A result that follows the hash seed is random without one.
const HARMLESS_TO_PYTHON: &[&str] = &[
    "PYTHONHASHSEED",
    "PYTHONSTARTUP",
    "PYTHONBREAKPOINT",
    "PYTHONFAULTHANDLER",
    "PYTHON_HISTORY",
    "PYTHON_BASIC_REPL",
    "PYTHONUNBUFFERED",
    "PYTHONDONTWRITEBYTECODE",
    "PYTHONPYCACHEPREFIX",
];

pub fn without_folders(text: String, anchors: &Anchors) -> String {
    let folders = anchors
        .movable()
        .into_iter()
        .filter(|folder| folder.len() > 1);
    folders.fold(text, |text, folder| text.replace(&folder, "\0"))
}

/// The variables that Sphinx gets.
pub fn variables(job: &Job) -> BTreeMap<String, String> {
    let lossy = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
    let own = std::env::vars_os().map(|(name, value)| (lossy(name), lossy(value)));
    own.chain(job.variables.clone())
        .map(|(name, value)| {
            (
                if system::IS_WINDOWS {
                    name.to_uppercase()
                } else {
                    name
                },
                value,
            )
        })
        .collect()
}

/// For a project that goes through them all. One that asks for a shell's own by name does depend on it.
pub fn all_variables(variables: &BTreeMap<String, String>) -> Digest {
    let counts = |(name, _): &(&String, &String)| !SHELL_BOOKKEEPING.contains(&name.as_str());
    Digest::of_value(&Vec::from_iter(variables.iter().filter(counts)))
}

/// C code reads these where no hook can see it.
pub fn interpreter_variables(
    variables: &BTreeMap<String, String>,
    anchors: &Anchors,
) -> Vec<String> {
    let counts = |name: &str| {
        (name.starts_with("PYTHON") && !HARMLESS_TO_PYTHON.contains(&name))
            || matches!(
                name,
                "TZ" | "LANG"
                    | "LANGUAGE"
                    | "LC_ALL"
                    | "LC_CTYPE"
                    | "LC_MESSAGES"
                    | "LC_TIME"
                    | "LC_COLLATE"
            )
    };
    let counted = variables.iter().filter(|(name, _)| counts(name));
    counted
        .map(|(name, value)| without_folders(format!("{name}={value}"), anchors))
        .collect()
}

/// The values of `-D` and `-A`, whose effect shows in the configuration, and all other flags.
pub fn sphinx_args(job: &Job, anchors: &Anchors) -> (Vec<String>, Vec<String>) {
    let (mut overrides, mut others) = (Vec::new(), Vec::new());
    let mut args = (job.sphinx_args.iter()).map(|arg| without_folders(arg.clone(), anchors));
    while let Some(arg) = args.next() {
        if arg == "-D" || arg == "-A" {
            overrides.extend([arg].into_iter().chain(args.next()));
        } else {
            others.push(arg);
        }
    }
    (overrides, others)
}

pub fn for_reading(project: &Project, job: &Job, anchors: &Anchors) -> Digest {
    let folders = [&project.source, &project.cwd]
        .into_iter()
        .chain(&project.conf_dir)
        .chain(&project.python_paths);
    let folders: Vec<_> = folders.map(|folder| anchors.locate(folder)).collect();
    let excluded = project.api.as_ref().map(|api| &api.exclude);
    let options = (excluded, &project.autodoc, job.tunings);
    Digest::of_value(&(
        &job.builder,
        folders,
        project.conf_dir.is_some(),
        sphinx_args(job, anchors).1,
        options,
    ))
}

pub fn for_writing(project: &Project, job: &Job, anchors: &Anchors) -> Digest {
    let api = serde_json::to_string(&project.api).unwrap_or_default();
    Digest::of_value(&(job.nitpicky, without_folders(api, anchors)))
}

/// The files that `[inputs] files` names, sorted. A pattern that names a folder takes all in it.
pub fn declared_files(project: &Project) -> Vec<std::path::PathBuf> {
    let mut found = Vec::new();
    for pattern in &project.inputs.files {
        let parts: Vec<&str> = pattern.split('/').collect();
        let fixed = parts
            .iter()
            .take_while(|part| !part.contains(['*', '?', '[', '{']))
            .count();
        let (start, rest) = (
            project.inputs.base.join(parts[..fixed].join("/")),
            parts[fixed..].join("/"),
        );
        let Ok(glob) = GlobBuilder::new(if rest.is_empty() { "**" } else { &rest })
            .literal_separator(true)
            .build()
        else {
            continue;
        };
        let matcher = glob.compile_matcher();
        let matches = |path: &Path| {
            path == start
                || path
                    .strip_prefix(&start)
                    .is_ok_and(|it| matcher.is_match(it))
        };
        let depth = if rest.is_empty() || rest.contains("**") {
            usize::MAX
        } else {
            parts.len() - fixed
        };
        let walk = WalkDir::new(&start)
            .follow_links(true)
            .max_depth(depth)
            .into_iter();
        let entries = walk.filter_entry(|entry| {
            entry.path() != project.build && entry.file_name() != "__pycache__"
        });
        let files = entries
            .flatten()
            .filter(|entry| entry.file_type().is_file() && matches(entry.path()));
        found.extend(files.map(walkdir::DirEntry::into_path));
    }
    found.sort();
    found
}

pub fn variable(variables: &BTreeMap<String, String>, name: &str) -> Digest {
    variables.get(name).map_or(ABSENT, Digest::of)
}
