//! The environment that docsbuild keeps for a project.
//!
//! It lives in the user's cache folder, where Sphinx cannot take its files for pages. Its folder is named by a digest
//! of the requirements, and a mark is written last, so an outdated or half-made one is never used.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::installer::Installer;
use super::need::{Need, name_and_extras};
use super::requirements::Reached;
use super::wanted::{Plan, Wanted};
use super::{discover, version};
use crate::base::digest::Digest;
use crate::base::error::{Error, IoContext, Result};
use crate::base::files;
use crate::base::shell::Shell;
use crate::config::load::Config;
use crate::config::{Project, paths};

/// It holds the digest of what the versions of the local packages came from. Its time is that of the last use.
const MARK: &str = "docsbuild-finished";
const NAME_LENGTH: usize = 16;
/// For each project, so that going back to another branch installs nothing.
const MOST_KEPT: usize = 5;

pub struct Managed {
    wanted: Wanted,
    plan: Plan,
    reached: Reached,
    /// Holds this project's environments and their lock.
    home: PathBuf,
    folder: PathBuf,
    base_python: Option<PathBuf>,
    /// Where the installer runs.
    base: PathBuf,
    root: PathBuf,
    /// The lines that install a package whose version is not in its metadata, and what goes into the mark.
    versioned: (Vec<Need>, String),
}

impl Managed {
    pub(super) fn new(
        wanted: Wanted,
        config: &Config,
        project: &Project,
        base_python: Option<PathBuf>,
    ) -> Result<Self> {
        let all = paths::from_variable("DOCSBUILD_ENVIRONMENTS")
            .or_else(|| Some(dirs::cache_dir()?.join("docsbuild/environments")));
        let all = all.map(|all| paths::resolve(&project.root, all));
        let all = all
            .filter(|all| !all.starts_with(&project.source))
            .ok_or_else(|| {
                Error::new(
                    "there is no cache folder outside the source folder to keep an environment in",
                )
                .help("set DOCSBUILD_ENVIRONMENTS to such a folder")
            })?;
        let short = |digest: Digest| digest.to_string()[..NAME_LENGTH].to_owned();
        let owner = config
            .path
            .as_deref()
            .filter(|_| !wanted.is_found)
            .unwrap_or(&config.base);
        let label = config
            .base
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let label = label.replace(|letter: char| !letter.is_ascii_alphanumeric(), "-");
        let home = all.join(format!(
            "{label:.32}-{}",
            short(Digest::of(owner.as_os_str().as_encoded_bytes()))
        ));

        let plan = wanted.plan(project, &config.base)?;
        let needs = plan.steps.iter().flatten().chain(&plan.constraints);
        let reached = Reached::from(needs, &config.base, &project.root)?;
        let base_python =
            base_python.or_else(|| discover::on_path(wanted.python.as_ref()?, &config.base));
        let real_base = base_python
            .as_ref()
            .map(|it| paths::resolve(&config.base, it).display().to_string());
        let stamps = reached
            .packages
            .iter()
            .map(|(need, package)| (need.clone(), version::stamp(package)));
        let (lines, stamps): (Vec<_>, Vec<_>) =
            stamps.filter(|(_, stamp)| !stamp.is_empty()).unzip();
        Ok(Self {
            folder: home.join(short(Digest::of_value(&(reached.digest(), real_base)))),
            versioned: (lines, Digest::of_value(&stamps).to_string()),
            base: config.base.clone(),
            root: project.root.clone(),
            wanted,
            plan,
            reached,
            home,
            base_python,
        })
    }

    pub fn origin(&self) -> &str {
        &self.wanted.origin
    }

    /// The interpreter, if the environment is whole. One whose base Python was removed is not.
    pub fn finished(&self) -> Option<PathBuf> {
        discover::interpreter_in(&self.folder).filter(|_| self.folder.join(MARK).is_file())
    }

    /// The same, if the versions of the local packages are still those that were installed.
    pub(super) fn current(&self) -> Option<PathBuf> {
        const AN_HOUR: Duration = Duration::from_secs(3600);
        let mark = self.folder.join(MARK);
        if last_used(&self.folder)?
            .elapsed()
            .is_ok_and(|age| age > AN_HOUR)
        {
            let file = File::options().append(true).open(&mark);
            let _ = file.and_then(|it| it.set_modified(SystemTime::now()));
        }
        self.finished()
            .filter(|_| fs::read_to_string(mark).is_ok_and(|it| it == self.versioned.1))
    }

    pub(super) fn make(&self, refreshes: bool, shell: &Shell) -> Result<PathBuf> {
        let lock = self.lock(shell)?;
        let installer = Installer {
            uv: discover::on_path("uv", &self.base),
            cwd: &self.base,
            lock: &lock,
            shell,
        };
        // An environment cannot be made elsewhere and moved, so the old one waits aside until the new one is whole.
        let aside = self.folder.with_extension("old");
        let restore = || {
            if self.finished().is_none() {
                let _ = fs::remove_dir_all(&self.folder);
                let _ = fs::rename(&aside, &self.folder);
            }
        };
        restore();
        files::remove_folder(&aside)?;
        match self.finished() {
            Some(python) if !refreshes => return self.update_versions(&installer, python),
            Some(_) => fs::rename(&self.folder, &aside).doing("move", &self.folder)?,
            None => files::remove_folder(&self.folder)?,
        }
        let from = format_args!(
            "the docs' needs from {} (with {})",
            self.origin(),
            installer.name()
        );
        shell.status("Installing", from);
        shell.verbose("Environment", self.folder.display());
        let made = self.install(&installer, refreshes);
        restore();
        let _ = fs::remove_dir_all(&aside);
        self.remove_unused();
        made
    }

    fn lock(&self, shell: &Shell) -> Result<File> {
        fs::create_dir_all(&self.home).map_err(|cause| {
            Error::new(format!("could not create {}: {cause}", self.home.display()))
                .help("set DOCSBUILD_ENVIRONMENTS to a folder that you can write to")
        })?;
        let path = self.home.join("lock");
        let file = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(&path)
            .doing("create", &path)?;
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            shell.status(
                "Waiting",
                "for another docsbuild to finish making the environment",
            );
            file.lock().doing("lock", &path)?;
        }
        Ok(file)
    }

    fn install(&self, installer: &Installer, refreshes: bool) -> Result<PathBuf> {
        let range = self.plan.requires_python.as_deref();
        let python = installer.create(&self.folder, self.base_python.clone(), range)?;
        let mut options = Vec::new();
        let pins = self.folder.join("constraints.txt");
        // uv splits this option's value at spaces, which an address has none of.
        let address = url::Url::from_file_path(&pins)
            .map(|it| it.to_string())
            .unwrap_or_default();
        if !self.plan.constraints.is_empty() {
            let lines = self
                .plan
                .constraints
                .iter()
                .map(|it| format!("{}\n", it.text));
            files::replace(&pins, String::from_iter(lines).as_bytes())?;
            options = vec!["--constraint", &address];
        }
        let run = |step: &[Need], options: &[&str]| {
            let ended = installer.install(&python, step, options, refreshes)?;
            ended.map_err(|output| output.into_error(&self.all_named(), &step[0], &self.root))
        };
        for step in &self.plan.steps {
            run(step, &options)?;
        }
        if !discover::may_have_sphinx(&python) {
            // An installer only warns of an extra that does not exist.
            for (need, package) in &self.reached.packages {
                let brackets = need.text.find('[').map_or("", |at| &need.text[at..]);
                let mut extras = name_and_extras(brackets).1.into_iter();
                extras.try_for_each(|it| package.check_extra(&need.as_text(it)))?;
            }
            // Read the Docs adds it too.
            if self.wanted.is_found {
                run(&[Need::new("sphinx", Path::new(""), &[])], &options)?;
            }
        }
        files::replace(&self.folder.join(MARK), self.versioned.1.as_bytes())?;
        Ok(python)
    }

    /// With what the local packages need, which the installer reads for itself.
    fn all_named(&self) -> Vec<Need> {
        let mut needs = Vec::new();
        for (_, package) in &self.reached.packages {
            needs.extend(package.list(&["project", "dependencies"]));
            let in_extra =
                |name: &String| package.list(&["project", "optional-dependencies", name]);
            needs.extend(package.extras().iter().flat_map(in_extra));
        }
        [needs, self.reached.lines.clone()].concat()
    }

    /// The mark is gone meanwhile, so that a kill leaves nothing half changed in use.
    fn update_versions(&self, installer: &Installer, python: PathBuf) -> Result<PathBuf> {
        let ((lines, stamp), mark) = (&self.versioned, self.folder.join(MARK));
        if self.current().is_some() {
            return Ok(python);
        }
        fs::remove_file(&mark).doing("remove", &mark)?;
        if let Some(first) = lines.first() {
            installer
                .shell
                .status("Updating", "the project's version in its environment");
            let ended =
                installer.install(&python, lines, &["--no-deps", "--force-reinstall"], false)?;
            if let Err(output) = ended {
                // A build that failed has removed nothing, and the next command tries again.
                files::replace(&mark, b"")?;
                return Err(output.into_error(&[], first, &self.root));
            }
        }
        files::replace(&mark, stamp.as_bytes())?;
        Ok(python)
    }

    fn remove_unused(&self) {
        let folders = files::entries(&self.home).filter(|it| it.is_dir());
        let mut all = Vec::from_iter(folders.map(|it| (last_used(&it), it)));
        all.sort_by(|a, b| b.cmp(a));
        for (at, (used, folder)) in all.iter().enumerate() {
            if used.is_none() || at >= MOST_KEPT && *folder != self.folder {
                // The mark goes first, so that what an interruption leaves is not taken for whole.
                let _ = fs::remove_file(folder.join(MARK));
                let _ = fs::remove_dir_all(folder);
            }
        }
    }
}

fn last_used(folder: &Path) -> Option<SystemTime> {
    folder.join(MARK).metadata().ok()?.modified().ok()
}
