//! A build by Sphinx as it comes, in a scratch copy of the project.

use std::fs;
use std::path::{Path, PathBuf};

use foldhash::HashSet;
use tempfile::TempDir;

use crate::base::error::{IoContext, Result};
use crate::base::shell::Shell;
use crate::base::system;
use crate::config::{Job, Mode, Project};
use crate::engine::protocol::Demand;
use crate::engine::{Engine, lock, moving, outputs, stub_files};
use crate::store::INVENTORIES;

pub struct CleanBuild {
    pub out_dir: PathBuf,
    /// With the project's own paths.
    pub warning_log: String,
    /// From the copy to the project.
    pub back: [(String, String); 1],
    _scratch: TempDir,
}

pub fn clean_build(project: &Project, job: &Job, shell: &Shell) -> Result<CleanBuild> {
    let temporary = tempfile::Builder::new()
        .prefix("docsbuild-verify-")
        .tempdir()
        .doing("create", &std::env::temp_dir())?;
    let scratch = system::real_path(temporary.path()).doing("find", temporary.path())?;
    let top = project
        .repository
        .ancestors()
        .find(|folder| project.source.starts_with(folder));
    let top = top.unwrap_or(&project.repository);
    let copy = scratch.join(top.file_name().unwrap_or("project".as_ref()));
    let stubs = stub_files::own_stubs(project).into_iter();
    let generated = {
        let _lock = lock(project, shell)?;
        outputs::generated_sources(project)?
    };
    let (made_folders, generated): (Vec<_>, Vec<_>) =
        generated.into_iter().partition(|path| path.is_dir());
    let left_out = (stubs.chain(generated)).chain([project.cache.clone(), job.out_dir.clone()]);
    let left_out = left_out
        .filter(|path| !project.source.starts_with(path))
        .collect();
    let mirror = Mirror { project, left_out };
    mirror.folder(top, &copy)?;
    // For a host that is down.
    let inventories = project.cache.join(INVENTORIES);
    if inventories.is_dir() {
        mirror.folder(&inventories, &scratch.join("cache").join(INVENTORIES))?;
    }

    let moved = |path: &PathBuf| {
        path.strip_prefix(top).map_or_else(
            |_| path.clone(),
            |rest| copy.join(rest).components().collect(),
        )
    };
    // What a folder holds sorts after it, and one with a file of the user's stays.
    for folder in made_folders.iter().rev() {
        let _ = fs::remove_dir(moved(folder));
    }
    let in_scratch = |path: &PathBuf, name| {
        if path.starts_with(top) {
            moved(path)
        } else {
            scratch.join(name)
        }
    };
    let mut clean_project = Project {
        root: moved(&project.root),
        repository: moved(&project.repository),
        source: moved(&project.source),
        conf_dir: project.conf_dir.as_ref().map(moved),
        build: in_scratch(&project.build, "build"),
        cache: scratch.join("cache"),
        cwd: moved(&project.cwd),
        python_paths: project.python_paths.iter().map(moved).collect(),
        ..project.clone()
    };
    clean_project.inputs.base = moved(&project.inputs.base);
    let mode = if job.mode == Mode::Check {
        Mode::Build
    } else {
        job.mode
    };
    let out_dir = in_scratch(&job.out_dir, "site");
    let mut clean_job = Job {
        mode,
        out_dir,
        filenames: Vec::new(),
        tunings: false,
        timings: false,
        ..job.clone()
    };
    // An editable install must lead into the copy too.
    clean_job.variables.insert(
        "DOCSBUILD_COPY".into(),
        serde_json::json!([top, copy]).to_string(),
    );
    let demands = [(Demand::Plain, "`--verify` was given".to_owned())].into();
    let clean = Engine::default().build_with(&clean_project, &clean_job, shell, demands)?;

    let back = [(
        copy.to_string_lossy().into_owned(),
        top.to_string_lossy().into_owned(),
    )];
    Ok(CleanBuild {
        out_dir: clean_job.out_dir,
        warning_log: moving::moved(&clean.warning_log, &back),
        back,
        _scratch: temporary,
    })
}

struct Mirror<'a> {
    project: &'a Project,
    left_out: HashSet<PathBuf>,
}

impl Mirror<'_> {
    fn folder(&self, from: &Path, to: &Path) -> Result<()> {
        fs::create_dir_all(to).doing("create", to)?;
        for entry in fs::read_dir(from).doing("list", from)?.flatten() {
            let (path, copy) = (entry.path(), to.join(entry.file_name()));
            let kind = entry.file_type().doing("read", &path)?;
            if self.left_out.contains(&path) || path.ends_with("__pycache__") {
                continue;
            } else if kind.is_symlink() {
                let target = fs::read_link(&path).doing("read", &path)?;
                // Windows needs the target to be there already.
                let stays_inside = !system::IS_WINDOWS
                    && system::real_path(&path)
                        .is_ok_and(|it| it.starts_with(&self.project.repository));
                link(
                    if stays_inside { &target } else { &path },
                    &copy,
                    path.is_dir(),
                )?;
            } else if kind.is_file() {
                fs::copy(&path, &copy).doing("copy", &path)?;
            } else if kind.is_dir() && self.is_worth_copying(&path) {
                self.folder(&path, &copy)?;
            } else if kind.is_dir() && link(&path, &copy, true).is_err() {
                // Not every disk has links.
                self.folder(&path, &copy)?;
            }
        }
        Ok(())
    }

    /// Environments, version control and the rest of a large repository are only linked.
    fn is_worth_copying(&self, folder: &Path) -> bool {
        let Project { root, source, .. } = self.project;
        let is_bulk = [".git", ".hg", ".tox", ".nox", "node_modules"]
            .iter()
            .any(|name| folder.ends_with(name))
            || crate::inputs::is_environment_or_cache(folder);
        root.starts_with(folder)
            || source.starts_with(folder)
            || !is_bulk && (folder.starts_with(root) || folder.starts_with(source))
    }
}

fn link(target: &Path, link: &Path, is_folder: bool) -> Result<()> {
    system::link(target, link, is_folder).doing("link", link)
}
