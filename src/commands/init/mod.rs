//! `docsbuild init`: a config from the Makefile or tox and the layout, or a starter site. It overwrites nothing.

mod document;
mod readiness;
mod starter;

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex::Regex;
use serde_json::json;
use walkdir::WalkDir;

use super::Outcome;
use super::cli::{Global, InitArgs};
use crate::base::diagnostic::{Diagnostic, Level, Place, Precision};
use crate::base::error::{Error, IoContext, Result};
use crate::base::files;
use crate::base::shell::Shell;
use crate::config::layout::{self, Layout};
use crate::config::load::{Config, FILE_NAME, PYPROJECT};
use crate::config::resolve::{Request, Resolved};
use crate::config::{Project, paths, toml_file};
use crate::environment;
use crate::init::{self, Omission, Tox, Translation};
use document::Document;

/// What `init` is about to write, and what it has to say.
#[derive(Default)]
struct Proposal {
    /// Paths from the project root, and their text.
    files: Vec<(String, String)>,
    notes: Vec<Diagnostic>,
}

pub fn run(global: &Global, args: &InitArgs, shell: &mut Shell) -> Result<Outcome> {
    shell.set_verbosity(args.loudness.verbosity());
    if global.config.is_some() {
        let error = Error::new(format!(
            "`init` writes {FILE_NAME} in the project root, so it takes no `--config`"
        ));
        return Err(error.help("choose the project with `-C DIR`"));
    }
    let cwd = paths::current_dir()?;
    let (root, found) = root_and_source(&cwd);
    for folder in cwd
        .ancestors()
        .take_while(|folder| folder.starts_with(&root))
    {
        if let Some(file) = Config::in_folder(folder)?.and_then(|config| config.path) {
            let error = Error::new(format!(
                "{} already configures this project",
                paths::shown(&cwd, &file)
            ));
            return Err(error.help("edit it, or move it away and run `docsbuild init` again"));
        }
    }
    let given =
        |folder: &Option<PathBuf>| folder.as_ref().map(|folder| paths::resolve(&cwd, folder));
    let (source, build) = (
        given(&args.folders.source_dir),
        given(&args.folders.build_dir),
    );
    let existing = source
        .clone()
        .or(found)
        .or_else(|| search_for_source(&root));
    let existing = existing.filter(|source| source.join("conf.py").is_file());

    let mut document = Document::default();
    let tox = read_tox(&root)?;
    let mut untranslated = Vec::new();
    let translated = read_makefile(&root, &cwd, existing.as_deref(), shell)?.or_else(|| {
        let (tox, name, text) = tox.as_ref()?;
        let translation = tox
            .translate(text)
            .map_err(|omissions| untranslated = notes(&omissions, name, text))
            .ok()
            .filter(|it| root.join(&it.source).is_dir())?;
        shell.status("Reading", name);
        let notes = notes(&translation.omissions, name, text);
        Some((translation, notes))
    });
    let tox = tox.as_ref().map(|it| &it.0);
    let given_python = args
        .python
        .as_ref()
        .map(|it| environment::named(it, &cwd))
        .transpose()?;
    let mut lacking = Vec::new();
    let translated = translated.filter(|(translation, _)| {
        source
            .as_ref()
            .is_none_or(|source| *source == paths::resolve(&root, &translation.source))
    });
    let mut proposal = match (translated, existing) {
        (Some((translation, notes)), _) => {
            let build = build.or_else(|| Some(paths::resolve(&root, translation.build.as_ref()?)));
            folders(
                &mut document,
                &root,
                &paths::resolve(&root, &translation.source),
                build,
            );
            let named = python_settings(&mut document, &root, &translation);
            let project = project(&root, &translation.source, &translation.python_paths)?;
            lacking = readiness::provide(&mut document, &project, given_python.or(named), tox)?;
            settings(&mut document, &root, &translation);
            if !translation.targets.is_empty() {
                shell.status(
                    "Translated",
                    Vec::from_iter(translation.targets.keys().cloned()).join(", "),
                );
            }
            Proposal {
                notes,
                ..Proposal::default()
            }
        }
        (None, Some(source)) => {
            folders(&mut document, &root, &source, build);
            lacking = readiness::provide(
                &mut document,
                &project(&root, &source, &[])?,
                given_python,
                tox,
            )?;
            Proposal {
                notes: untranslated,
                ..Proposal::default()
            }
        }
        (None, None) => {
            let source = source.unwrap_or_else(|| root.join("docs"));
            folders(&mut document, &root, &source, build);
            starter::propose(&mut document, &root, &source, args.python.is_some())?
        }
    };
    proposal
        .files
        .push((FILE_NAME.to_owned(), document.finish()));

    proposal
        .notes
        .extend((!lacking.is_empty()).then(|| Diagnostic {
            help: vec![format!(
                "install that, or list the packages under `[python] requirements` in {FILE_NAME}"
            )],
            ..Diagnostic::new(
                Level::Note,
                format!(
                    "the docs will not build yet, for want of {}",
                    lacking.join(", ")
                ),
            )
        }));
    shell.diagnostics(&proposal.notes);
    for (name, text) in &proposal.files {
        create(&root.join(name), text)?;
        shell.status("Created", paths::relative(&cwd, &root.join(name)));
        shell.json(&json!({"type": "created", "file": name}));
    }
    if lacking.is_empty() {
        shell.status("Next", "run `docsbuild html`, or `docsbuild serve`");
    } else {
        shell.status("Next", "provide what the docs lack, as the note says");
    }
    Ok(Outcome::Done)
}

/// As a build will see it, but for the settings that do not bear on its environment.
fn project(root: &Path, source: impl AsRef<Path>, python_paths: &[String]) -> Result<Project> {
    let mut config = Config::absent(root);
    config.settings.python.paths = python_paths.iter().map(PathBuf::from).collect();
    let source = paths::resolve(root, source);
    let layout = Layout {
        root: root.to_owned(),
        config,
        build: layout::usual_build(&source),
        source,
    };
    Ok(Resolved::new(layout, Request::plain(root.to_owned()))?.project)
}

/// With the name and the text of its file.
fn read_tox(root: &Path) -> Result<Option<(Tox, &'static str, String)>> {
    for name in ["tox.ini", "setup.cfg", PYPROJECT, "tox.toml"] {
        let file = root.join(name);
        if !file.is_file() {
            continue;
        }
        let text = paths::read_text(&file)?.content;
        let read = match name {
            _ if !name.starts_with("tox") && !text.contains("tox") => Ok(None),
            "tox.toml" => Tox::from_toml(&toml_file::parse(&text, &file, root)?),
            PYPROJECT => {
                let whole: toml::Value = toml_file::parse(&text, &file, root)?;
                whole
                    .get("tool")
                    .and_then(|it| it.get("tox"))
                    .map_or(Ok(None), Tox::from_toml)
            }
            _ => Tox::from_ini(&text),
        };
        let malformed =
            |cause| Error::new(format!("{name} is not valid: {cause}")).help("correct that line");
        if let Some(tox) = read.map_err(malformed)? {
            return Ok(Some((tox, name, text)));
        }
    }
    Ok(None)
}

fn root_and_source(cwd: &Path) -> (PathBuf, Option<PathBuf>) {
    let marks = ["pyproject.toml", "setup.py", "setup.cfg", ".git"];
    let package = cwd
        .ancestors()
        .find(|folder| marks.iter().any(|mark| folder.join(mark).exists()));
    match (layout::nearest_project(cwd), package) {
        // A package below a documented one is a project of its own.
        (Some((root, source)), Some(package))
            if package != root && package.starts_with(&root) && !source.starts_with(package) =>
        {
            (package.to_owned(), None)
        }
        (Some((root, source)), _) => (root, Some(source)),
        (None, Some(package)) if starter::has_package(package) || !starter::has_package(cwd) => {
            (package.to_owned(), None)
        }
        (None, _) => (cwd.to_owned(), None),
    }
}

fn is_worth_entering(entry: &walkdir::DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    let is_foreign = [
        "node_modules",
        "tests",
        "test",
        "examples",
        "build",
        "_build",
        "vendor",
    ]
    .contains(&&*name);
    entry.depth() == 0
        || !(name.starts_with('.') || is_foreign || entry.path().join("pyvenv.cfg").exists())
}

fn folders_below(root: &Path, depth: usize) -> impl Iterator<Item = PathBuf> {
    let walk = WalkDir::new(root)
        .max_depth(depth)
        .sort_by_file_name()
        .into_iter();
    walk.filter_entry(|entry| entry.file_type().is_dir() && is_worth_entering(entry))
        .flatten()
        .map(walkdir::DirEntry::into_path)
}

/// Docs in a folder that discovery does not try.
fn search_for_source(root: &Path) -> Option<PathBuf> {
    folders_below(root, 3)
        .find(|folder| folder.join("conf.py").is_file() && layout::has_root_page(folder))
}

/// The first Makefile that runs Sphinx on a folder that exists, and a note for each thing that it does besides.
fn read_makefile(
    root: &Path,
    cwd: &Path,
    source: Option<&Path>,
    shell: &Shell,
) -> Result<Option<(Translation, Vec<Diagnostic>)>> {
    let near = source.into_iter().flat_map(|source| {
        source
            .ancestors()
            .take_while(|folder| folder.starts_with(root))
    });
    let mut folders: Vec<PathBuf> = near
        .chain([cwd])
        .map(Path::to_owned)
        .chain(folders_below(root, 1))
        .collect();
    let mut seen = std::collections::BTreeSet::new();
    folders.retain(|folder| seen.insert(folder.clone()));
    for folder in folders {
        let Some(file) = makefile_in(&folder) else {
            continue;
        };
        let (name, text) = (paths::shown(root, &file), paths::read_text(&file)?.content);
        match init::translate(&text, &paths::relative(root, &folder)) {
            Some(translation) if root.join(&translation.source).is_dir() => {
                shell.status("Reading", &name);
                let mut notes = notes(&translation.omissions, &name, &text);
                if folder != root {
                    notes.extend(notes_on_outer_makefile(root, &name));
                }
                return Ok(Some((translation, notes)));
            }
            Some(translation) => shell.status(
                "Skipping",
                format_args!(
                    "{name}: its source folder, {}, does not exist",
                    translation.source
                ),
            ),
            None if text.to_lowercase().contains("sphinx") => {
                shell.status("Skipping", format_args!("{name}: no call of Sphinx in it could be translated; carry over its flags by hand"));
            }
            None => {}
        }
    }
    Ok(None)
}

fn makefile_in(folder: &Path) -> Option<PathBuf> {
    let names = ["GNUmakefile", "Makefile", "makefile"];
    names
        .iter()
        .map(|name| folder.join(name))
        .find(|file| file.is_file())
}

/// A project's own Makefile often runs sphinx-apidoc before it calls the one for the docs.
fn notes_on_outer_makefile(root: &Path, inner: &str) -> Vec<Diagnostic> {
    let read = |file: PathBuf| {
        Some((
            paths::shown(root, &file),
            paths::read_text(&file).ok()?.content,
        ))
    };
    let Some((name, text)) = makefile_in(root).and_then(read) else {
        return Vec::new();
    };
    let bears_on_docs = |line: &str| {
        let code = line.split('#').next().unwrap_or_default();
        ["sphinx-", "-m sphinx", "SPHINXOPTS"]
            .iter()
            .any(|word| code.contains(word))
    };
    let lines = text
        .lines()
        .enumerate()
        .filter(|(_, line)| bears_on_docs(line));
    let omissions = lines.map(|(index, _)| Omission {
        line: index + 1,
        what: format!("this works on the docs too, and only {inner} was read"),
        advice: "put a command in `before` under [target.html], and flags in `[sphinx] args`"
            .to_owned(),
    });
    notes(&omissions.collect::<Vec<_>>(), &name, &text)
}

fn notes(omissions: &[Omission], name: &str, text: &str) -> Vec<Diagnostic> {
    let lines: Vec<&str> = text.lines().collect();
    omissions
        .iter()
        .map(|omission| note(omission, name, &lines))
        .collect()
}

fn note(omission: &Omission, name: &str, lines: &[&str]) -> Diagnostic {
    let line = lines.get(omission.line.saturating_sub(1));
    let line = line.map_or("", |it| it.trim_end());
    let mut place = Place::new(name, line, line.len() - line.trim_start().len()..line.len());
    place.first_line = omission.line.max(1);
    Diagnostic {
        precision: Precision::Line,
        help: vec![omission.advice.clone()],
        ..Diagnostic::new(Level::Note, format!("not translated: {}", omission.what)).at(place)
    }
}

/// Writes the folders that discovery would not find by itself.
fn folders(document: &mut Document, root: &Path, source: &Path, build: Option<PathBuf>) {
    let usual = layout::source_in(root).unwrap_or_else(|| {
        if source.join("conf.py").exists() {
            PathBuf::new()
        } else {
            root.join("docs")
        }
    });
    // Discovery goes by conf.py, which `-c` may keep elsewhere.
    if source != usual
        || (source.is_dir() && layout::has_root_page(source) && !source.join("conf.py").exists())
    {
        document.set("docs", "source", paths::relative(root, source));
    }
    if let Some(build) = build.filter(|build| *build != layout::usual_build(source)) {
        document.set("docs", "build", paths::relative(root, &build));
    }
}

/// Returns the interpreter that the Makefile names.
fn python_settings(
    document: &mut Document,
    root: &Path,
    translation: &Translation,
) -> Option<PathBuf> {
    let environment = translation
        .environment
        .as_ref()
        .filter(|folder| *folder != ".venv" && root.join(folder).join("pyvenv.cfg").exists());
    document.set_some("python", "interpreter", environment.cloned());
    document.set("python", "paths", translation.python_paths.clone());
    environment::named(environment?.as_ref(), root).ok()
}

fn settings(document: &mut Document, root: &Path, translation: &Translation) {
    document.set("sphinx", "args", translation.args.clone());
    if translation.cwd != "." && depends_on_cwd(&root.join(&translation.source)) {
        document.set("sphinx", "cwd", translation.cwd.clone());
    }
    document.set("sphinx", "env", translation.variables.clone());
    for (name, target) in &translation.targets {
        document.target(name, target);
    }
}

/// Whether the docs' own code or pages seem to use paths from the folder that make runs in.
///
/// `conf.py` itself runs in its own folder in any case, but the functions in it do not.
fn depends_on_cwd(source: &Path) -> bool {
    static RELATIVE: LazyLock<Regex> = LazyLock::new(|| {
        let on_sys_path = r#"sys\.path\.(?:insert\(\s*\d+\s*,|append\(|extend\(\s*\[)\s*["']"#;
        let in_a_body = r#"^[ \t]+.*(?:\b(?:open|Path|listdir|glob|read_csv|abspath|exists)\(\s*f?["'][^/]|getcwd\(|Path\.cwd\(|subprocess\.)"#;
        Regex::new(&format!("(?m){on_sys_path}|{in_a_body}")).expect("the pattern is well formed")
    });
    let code = folders_below(source, 2)
        .flat_map(|folder| files::entries(&folder))
        .filter(|file| file.extension().is_some_and(|ending| ending == "py") && file.is_file());
    code.filter_map(|file| paths::read_text(&file).ok())
        .any(|text| RELATIVE.is_match(&text.content))
}

fn create(path: &Path, text: &str) -> Result<()> {
    files::create_parent(path)?;
    let mut file = File::create_new(path).doing("create", path)?;
    file.write_all(text.as_bytes())
        .inspect_err(|_| drop(fs::remove_file(path)))
        .doing("write", path)
}
