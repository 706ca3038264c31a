//! `docsbuild clean`: removes what builds made, and nothing that a person wrote.
//!
//! The usual build folder is emptied, as `make clean` does. In any other, only what is plainly output goes.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;
use walkdir::WalkDir;

use super::cli::{CleanArgs, Global};
use super::{Outcome, session};
use crate::build;
use crate::config::flags::{Extra, Shared};
use crate::config::layout::{self, Layout};
use crate::config::resolve::{CACHE_NAME, Form, Request, Resolved};
use crate::config::{Mode, Project, paths, targets};
use crate::error::{Error, IoContext, Result};
use crate::shell::{Shell, counted};

/// Files that only a build leaves in a folder.
const OUTPUT_MARKS: [&str; 5] = [
    ".buildinfo",
    ".doctrees",
    "environment.pickle",
    "objects.inv",
    CACHE_NAME,
];
/// Folders that Sphinx and common extensions make beside the output.
const BY_PRODUCTS: [&str; 5] = [
    CACHE_NAME,
    "doctrees",
    "plot_directive",
    "jupyter_execute",
    ".jupyter_cache",
];
const SOURCE_ENDINGS: [&str; 12] = [
    "py", "pyi", "pyx", "rst", "md", "ipynb", "toml", "c", "h", "cpp", "rs", "go",
];
const VERSION_CONTROL: [&str; 4] = [".git", ".hg", ".jj", ".svn"];

pub fn run(global: &Global, args: CleanArgs, shell: &mut Shell) -> Result<Outcome> {
    shell.set_verbosity(args.loudness.verbosity());
    let cwd = paths::current_dir()?;
    let layout = Layout::find(&cwd, &session::hints(global, &args.folders, &cwd))?;
    clean(layout, Form::Own, args.doctree_dir, cwd, shell)
}

/// `-M clean` empties whichever folder it is given, if that holds no sources.
pub fn for_make(
    layout: Layout,
    doctree_dir: Option<PathBuf>,
    cwd: PathBuf,
    shell: &Shell,
) -> Result<Outcome> {
    clean(
        layout,
        Form::Make { argv: Vec::new() },
        doctree_dir,
        cwd,
        shell,
    )
}

fn clean(
    layout: Layout,
    form: Form,
    doctree_dir: Option<PathBuf>,
    cwd: PathBuf,
    shell: &Shell,
) -> Result<Outcome> {
    let shared = Shared {
        doctree_dir,
        ..Shared::default()
    };
    let request = Request {
        form,
        mode: Mode::Build,
        target: "html".to_owned(),
        flags: Extra::from_shared(shared).relative_to(&cwd),
        no_tunings: false,
        timings: false,
        cwd,
    };
    let resolved = Resolved::new(layout, request)?;
    let project = &resolved.project;
    let sweep = Sweep::plan(&resolved)?;

    let lock = project
        .cache
        .is_dir()
        .then(|| build::lock(project, shell))
        .transpose()?;
    let mut stubs = 0;
    for cache in caches(project) {
        stubs += build::remove_stubs(
            &Project {
                cache,
                ..project.clone()
            },
            shell,
        )?;
    }
    let mut files = 0;
    for path in sweep
        .remove
        .iter()
        .filter(|path| !project.cache.starts_with(path))
    {
        shell.verbose("Removing", paths::shown(&project.root, path));
        files += remove(path)?;
    }
    // The lock is a file in the cache, and Windows deletes no file that is open.
    let lock = lock.filter(|_| cfg!(unix));
    for path in sweep
        .remove
        .iter()
        .filter(|path| project.cache.starts_with(path))
        .chain([&project.cache])
    {
        files += remove(path)?;
    }
    drop(lock);

    for path in &sweep.keep {
        shell.status(
            "Keeping",
            format_args!(
                "{}, which a build may not have made",
                paths::shown(&project.root, path)
            ),
        );
    }
    let folder = paths::shown(&project.root, &project.build);
    shell.status(
        "Removed",
        format_args!(
            "{} from {folder}, and {}",
            counted(files, "file"),
            counted(stubs, "stub")
        ),
    );
    shell.json(&json!({"type": "cleaned", "build_dir": folder, "files_removed": files, "stubs_removed": stubs}));
    Ok(Outcome::Done)
}

#[derive(Default)]
struct Sweep {
    remove: Vec<PathBuf>,
    keep: Vec<PathBuf>,
}

impl Sweep {
    fn plan(resolved: &Resolved) -> Result<Self> {
        let (project, config) = (&resolved.project, &resolved.config);
        let build = &project.build;
        let refusal = |reason: String| {
            let message = format!(
                "will not clean {}, because {reason}",
                paths::shown(&project.root, build)
            );
            Error::new(message)
                .help("name a folder that holds only output, with `--build-dir` or `[docs] build`")
        };
        let holds = |source: &Path| {
            refusal(format!(
                "it holds sources: {}",
                paths::shown(&project.root, source)
            ))
        };
        if build.is_file() {
            return Err(refusal("it is not a folder".to_owned()));
        }
        if let Some(source) = own_source_in(build, project) {
            return Err(holds(&source));
        }
        // A link called `_build` may lead to a folder that has other uses.
        let is_usual = *build == layout::usual_build(&project.source)
            && (build.ends_with("_build") || build.ends_with("build"));
        if let Some(package) = Some(build.join("__init__.py")).filter(|file| file.is_file()) {
            return Err(holds(&package));
        }
        let is_a_site = build.join(".buildinfo").is_file() && !is_written_by_hand(build);
        let is_all_output = is_usual || is_a_site;
        // Folders of data have builders' names too: `json`, `text`, `xml`.
        let is_built_into = config
            .settings
            .docs
            .build
            .as_ref()
            .is_some_and(|named| config.locate(named) == *build)
            || BY_PRODUCTS.iter().any(|name| build.join(name).is_dir());
        let mut sweep = Self::default();
        let mut elsewhere: Vec<PathBuf> = config
            .settings
            .target
            .values()
            .filter_map(|target| Some(config.locate(target.out.as_ref()?)))
            .collect();
        for entry in entries(build)? {
            let name = entry.file_name().unwrap_or_default().to_string_lossy();
            let is_named = targets::is_stock(&name)
                || BY_PRODUCTS.contains(&&*name)
                || config.settings.target.contains_key(&*name)
                || project.cache.join("doctrees").join(&*name).is_dir();
            let is_output = is_marked(&entry)
                || (((is_named && is_built_into) || elsewhere.contains(&entry))
                    && entry.is_dir()
                    && !is_written_by_hand(&entry));
            if VERSION_CONTROL.contains(&&*name) {
                continue;
            } else if entry.is_symlink() && entry.is_dir() {
                elsewhere.push(paths::resolve(build, &entry));
            } else if is_output || (is_all_output && !entry.join("pyvenv.cfg").exists()) {
                sweep.remove.push(entry);
            } else if let Some(source) = first_source(&entry).filter(|_| !is_all_output) {
                return Err(holds(&source));
            } else if *resolved.form() != Form::Own {
                sweep.remove.push(entry);
            } else {
                sweep.keep.push(entry);
            }
        }
        for folder in elsewhere
            .into_iter()
            .filter(|folder| folder.exists() && !folder.starts_with(build))
        {
            if is_marked(&folder) && own_source_in(&folder, project).is_none() {
                // Such a folder may be a web server's or a checkout, with much else in it.
                let made = build::outputs_on_record(project)
                    .into_iter()
                    .map(|name| folder.join(name));
                sweep.remove.extend(made.filter(|path| path.is_file()));
            }
            sweep.keep.push(folder);
        }
        Ok(sweep)
    }
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    if !folder.exists() {
        return Ok(Vec::new());
    }
    let listing =
        fs::read_dir(folder).and_then(|listing| listing.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = listing.doing("list", folder)?;
    entries.sort();
    Ok(entries)
}

/// One of the places that the project itself names as holding its sources.
fn own_source_in(folder: &Path, project: &Project) -> Option<PathBuf> {
    let named = [&project.source, &project.root]
        .into_iter()
        .chain(&project.conf_dir)
        .chain(&project.config_file);
    named
        .chain(&project.python_paths)
        .find(|path| path.starts_with(folder))
        .cloned()
}

fn is_marked(folder: &Path) -> bool {
    OUTPUT_MARKS.iter().any(|mark| folder.join(mark).exists()) && !is_written_by_hand(folder)
}

/// A package, or a folder of pages, may have a builder's name: `json`, `man`.
fn is_written_by_hand(folder: &Path) -> bool {
    let is_by_product = BY_PRODUCTS.iter().any(|name| folder.ends_with(name));
    let mut files = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    !is_by_product
        && files.any(|file| {
            ["__init__.py", "conf.py", "pyproject.toml"]
                .iter()
                .any(|name| file.ends_with(name))
                || file.extension().is_some_and(|ending| ending == "rst")
        })
}

fn first_source(path: &Path) -> Option<PathBuf> {
    let mut files = WalkDir::new(path)
        .into_iter()
        .flatten()
        .map(walkdir::DirEntry::into_path);
    files.find(|file| {
        file.extension()
            .is_some_and(|ending| SOURCE_ENDINGS.iter().any(|source| ending == *source))
    })
}

/// The project's cache, and those that `-b` and `-d` have put elsewhere in the build folder.
fn caches(project: &Project) -> Vec<PathBuf> {
    let folders = entries(&project.build).unwrap_or_default().into_iter();
    let holders = folders
        .flat_map(|folder| [folder.join(".doctrees"), folder])
        .chain([project.build.clone()]);
    let others = holders
        .map(|holder| holder.join(CACHE_NAME))
        .filter(|cache| cache.is_dir() && *cache != project.cache);
    others.chain([project.cache.clone()]).collect()
}

/// Removes a file or a tree, but for version control's folders and the way to them. Follows no link.
fn remove(path: &Path) -> Result<usize> {
    let is_kept = |path: &Path| VERSION_CONTROL.iter().any(|name| path.ends_with(name));
    let (mut pending, mut folders, mut count) = (vec![path.to_owned()], Vec::new(), 0);
    while let Some(path) = pending.pop() {
        match path.symlink_metadata() {
            Ok(_) if is_kept(&path) => {}
            Ok(entry) if entry.is_dir() => {
                pending.extend(entries(&path)?);
                folders.push(path);
            }
            Ok(_) => {
                // On Windows, a link to a folder is removed as a folder.
                fs::remove_file(&path)
                    .or_else(|cause| fs::remove_dir(&path).map_err(|_| cause))
                    .doing("remove", &path)?;
                count += 1;
            }
            Err(_) => {}
        }
    }
    for folder in folders.iter().rev() {
        if entries(folder)?.is_empty() {
            fs::remove_dir(folder).doing("remove", folder)?;
        }
    }
    Ok(count)
}
