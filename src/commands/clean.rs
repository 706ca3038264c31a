//! `docsbuild clean`: removes what is ours. sphinx-build's `-M clean` goes on to empty the folder, as it does there.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::cli::{CleanArgs, Global};
use super::{Outcome, session};
use crate::base::error::{Error, Result};
use crate::base::files;
use crate::base::files::sorted_entries;
use crate::base::shell::{Shell, counted};
use crate::config::flags::{Extra, Shared};
use crate::config::layout::{self, Layout};
use crate::config::resolve::{CACHE_NAME, Form, Request, Resolved};
use crate::config::{Project, paths, targets};
use crate::engine;
use crate::ownership::{self, Folder, Removed, VERSION_CONTROL, Wanted};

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
const KEPT_SHOWN: usize = 10;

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
        flags: Extra::from_shared(shared).relative_to(&cwd),
        ..Request::plain(cwd)
    };
    let resolved = Resolved::new(layout, request)?;
    let project = &resolved.project;
    let empties = *resolved.form() != Form::Own;
    refuse_sources(&resolved, empties)?;

    let lock = (project.cache.is_dir())
        .then(|| engine::lock(project, shell))
        .transpose()?;
    let (caches, sites) = (caches(project), output_folders(&resolved));
    let (mut stubs, mut outputs) = (Removed::default(), Removed::default());
    for cache in &caches {
        let project = Project {
            cache: cache.clone(),
            ..project.clone()
        };
        stubs.add(engine::remove_stubs(&project)?);
        for mut ledger in engine::ledgers_in(&project, &sites)? {
            let folder = ledger.folder();
            if folder.starts_with(&project.build) || sites.iter().any(|site| site == folder) {
                outputs.add(ledger.remove_all_but(&Wanted::new([]))?);
            } else if folder == project.source {
                stubs.add(ledger.remove_all_but(&Wanted::new([]))?);
            }
        }
    }
    // The lock is a file in the cache, and Windows deletes no file that is open.
    let lock = lock.filter(|_| !crate::base::system::IS_WINDOWS);
    let mut files = 0;
    for cache in &caches {
        let entries = ownership::walk(cache, |_| false);
        files += entries.filter(|it| !it.file_type().is_dir()).count();
        files::remove_folder(cache)?;
    }
    drop(lock);
    let holders = caches.iter().filter_map(|cache| cache.parent());
    for folder in holders.chain(sites.iter().map(PathBuf::as_path)) {
        let folders = folder.ancestors();
        for folder in
            folders.take_while(|it| it.starts_with(&project.build) && *it != project.build)
        {
            let _ = fs::remove_dir(folder);
        }
    }
    if empties {
        let is_spared = |path: &Path| {
            let is_site_elsewhere = path.parent() == Some(&project.build) && path.is_symlink();
            (is_site_elsewhere && path.is_dir()) || path.join("pyvenv.cfg").exists()
        };
        outputs
            .kept
            .retain(|(_, it)| !it.starts_with(&project.build));
        outputs.add(Folder::new(&project.build).empty(is_spared)?);
    }

    for path in stubs.files.iter().chain(&outputs.files) {
        shell.verbose("Removing", paths::shown(&project.root, path));
    }
    let (files, stub_count) = (files + outputs.files.len(), stubs.files.len());
    outputs.kept.extend(stubs.kept);
    shell.diagnostics(&ownership::notes(&project.root, outputs.kept));
    list_the_rest(project, &sites, shell);
    let folder = paths::shown(&project.root, &project.build);
    shell.status(
        "Removed",
        format_args!(
            "{} from {folder}, and {}",
            counted(files, "file"),
            counted(stub_count, "stub")
        ),
    );
    shell.json(&json!({"type": "cleaned", "build_dir": folder, "files_removed": files, "stubs_removed": stub_count}));
    Ok(Outcome::Done)
}

/// The build folder, the folders in it, and those that the config names for a target, with links followed.
fn output_folders(resolved: &Resolved) -> Vec<PathBuf> {
    let (build, config) = (&resolved.project.build, &resolved.config);
    let targets = config.settings.target.values();
    let named = targets.filter_map(|target| Some(config.locate(target.out.as_ref()?)));
    let mut folders: Vec<_> = (sorted_entries(build).into_iter())
        .chain(named)
        .chain([build.clone()])
        .map(|folder| paths::resolve(build, folder))
        .filter(|folder| folder.is_dir())
        .collect();
    folders.sort();
    folders.dedup();
    folders
}

/// The project's cache, and those that `-b` and `-d` have put elsewhere in the build folder.
fn caches(project: &Project) -> Vec<PathBuf> {
    let holders = (sorted_entries(&project.build).into_iter())
        .filter(|folder| !folder.is_symlink())
        .chain([project.build.clone()])
        .flat_map(|folder| [folder.join(".doctrees"), folder]);
    let mut caches: Vec<_> = holders.map(|holder| holder.join(CACHE_NAME)).collect();
    caches.push(project.cache.clone());
    caches.retain(|cache| cache.is_dir());
    caches.sort();
    caches.dedup();
    caches
}

fn list_the_rest(project: &Project, sites: &[PathBuf], shell: &Shell) {
    let build = &project.build;
    let elsewhere = sites.iter().filter(|site| !site.starts_with(build));
    let rest = sorted_entries(build).into_iter().chain(elsewhere.cloned());
    let rest: Vec<_> = rest
        .filter_map(|path| {
            let mut inside = ownership::walk(&path, |_| false).take(2);
            match (inside.next(), inside.next()) {
                _ if VERSION_CONTROL.iter().any(|name| path.ends_with(name)) => None,
                (None, _) if path.is_dir() => None,
                (Some(only), None) if !path.is_symlink() => Some(only.into_path()),
                _ => Some(path.clone()),
            }
        })
        .collect();
    for path in rest.iter().take(KEPT_SHOWN) {
        let name = paths::shown(&project.root, path);
        shell.status(
            "Keeping",
            format_args!("{name}, which a build may not have made"),
        );
    }
    if rest.len() > KEPT_SHOWN {
        shell.status("Keeping", format_args!("{} more", rest.len() - KEPT_SHOWN));
    }
}

/// A folder with sources is more likely a slip than a build folder.
fn refuse_sources(resolved: &Resolved, empties: bool) -> Result<()> {
    let project = &resolved.project;
    let build = &project.build;
    let refusal = |reason: String| {
        let folder = paths::shown(&project.root, build);
        Err(
            Error::new(format!("will not clean {folder}, because {reason}"))
                .help("name a folder that holds only output, with `--build-dir` or `[docs] build`"),
        )
    };
    if build.is_file() {
        return refusal("it is not a folder".to_owned());
    }
    // A link called `_build` may lead to a folder that has other uses.
    let is_usual = *build == layout::usual_build(&project.source)
        && (build.ends_with("_build") || build.ends_with("build"));
    let is_known = is_usual || is_site(build) || (!empties && !caches(project).is_empty());
    let source = own_source_in(build, project)
        .or_else(|| Some(build.join("__init__.py")).filter(|file| file.is_file()))
        .or_else(|| (!is_known).then(|| source_outside_output(resolved))?);
    match source {
        Some(source) => refusal(format!(
            "it holds sources: {}",
            paths::shown(&project.root, &source)
        )),
        None => Ok(()),
    }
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

/// Output can hold copies of sources, such as downloads.
fn source_outside_output(resolved: &Resolved) -> Option<PathBuf> {
    let (project, config) = (&resolved.project, &resolved.config);
    let build = &project.build;
    // Folders of data have builders' names too: `json`, `text`, `xml`.
    let is_built_into = BY_PRODUCTS.iter().any(|name| build.join(name).is_dir());
    let is_output = |folder: &Path| {
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        let is_target = targets::is_stock(&name)
            || config.settings.target.contains_key(&*name)
            || project.cache.join("doctrees").join(&*name).is_dir();
        let is_named = is_target && is_built_into && !is_written_by_hand(folder);
        folder.parent() == Some(build)
            && (BY_PRODUCTS.contains(&&*name) || is_site(folder) || is_named)
    };
    let is_source = |file: &PathBuf| {
        file.extension()
            .is_some_and(|ending| SOURCE_ENDINGS.iter().any(|source| ending == *source))
    };
    let mut files = ownership::walk(build, is_output).map(walkdir::DirEntry::into_path);
    files.find(is_source)
}

fn is_site(folder: &Path) -> bool {
    folder.join(".buildinfo").is_file() && !is_written_by_hand(folder)
}

/// A package, or a folder of pages, may have a builder's name: `json`, `man`.
fn is_written_by_hand(folder: &Path) -> bool {
    sorted_entries(folder).iter().any(|file| {
        file.ends_with("pyproject.toml")
            || (file.extension()).is_some_and(|ending| ending == "rst" || ending == "py")
    })
}
