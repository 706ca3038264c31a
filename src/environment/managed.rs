//! The environment that docsbuild keeps for a project with `[python] requirements`.
//!
//! It lives in the user's cache folder, where Sphinx cannot take its files for pages. Its folder is named by a digest
//! of the requirements, and a mark is written last, so an outdated or half-made one is never used.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{discover, requirements};
use crate::base::digest::Digest;
use crate::base::error::{Error, IoContext, Result};
use crate::base::shell::Shell;
use crate::config::load::Config;
use crate::config::{Project, paths};

const MARK: &str = "docsbuild-finished";
const NAME_LENGTH: usize = 16;

pub struct Managed {
    /// Holds this project's environment and its lock.
    home: PathBuf,
    folder: PathBuf,
    base_python: Option<PathBuf>,
    config: Box<Config>,
}

impl Managed {
    pub(super) fn new(
        config: &Config,
        project: &Project,
        base_python: Option<PathBuf>,
    ) -> Result<Self> {
        let chosen = std::env::var_os("DOCSBUILD_ENVIRONMENTS").filter(|folder| !folder.is_empty());
        let all = chosen
            .map(PathBuf::from)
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
        let owner = config.path.as_deref().unwrap_or(&config.base);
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
        let base = base_python
            .as_ref()
            .map(|python| paths::resolve(&config.base, python).display().to_string());
        Ok(Self {
            folder: home.join(short(Digest::of_value(&(
                requirements::digest(config)?,
                base,
            )))),
            home,
            base_python,
            config: Box::new(config.clone()),
        })
    }

    /// The interpreter, if the environment is whole. One whose base Python was removed is not.
    pub(super) fn finished(&self) -> Option<PathBuf> {
        discover::interpreter_in(&self.folder).filter(|_| self.folder.join(MARK).is_file())
    }

    pub(super) fn make(&self, shell: &Shell) -> Result<PathBuf> {
        let lock = self.lock(shell)?;
        if let Some(python) = self.finished() {
            return Ok(python);
        }
        let lines = &self.config.settings.python.requirements;
        let uv = discover::on_path("uv", &self.config.base);
        shell.status(
            "Installing",
            format_args!(
                "{} (with {})",
                lines.join(", "),
                if uv.is_some() { "uv" } else { "pip" }
            ),
        );
        shell.verbose("Environment", self.folder.display());
        if self.folder.exists() {
            fs::remove_dir_all(&self.folder).doing("remove", &self.folder)?;
        }
        let made = self.install(uv.as_deref(), &lock, shell);
        match &made {
            Ok(_) => self.remove_outdated(),
            Err(_) => drop(fs::remove_dir_all(&self.folder)),
        }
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

    fn install(&self, uv: Option<&Path>, lock: &File, shell: &Shell) -> Result<PathBuf> {
        let cwd = &self.config.base;
        let on_path = || {
            ["python3", "python"]
                .iter()
                .find_map(|name| discover::on_path(name, cwd))
        };
        let base_python = self.base_python.clone().or_else(on_path);
        let no_python = || {
            Error::new("no Python interpreter was found to make the environment with")
                .help("install Python 3.9 or later, or name one in `[python] interpreter`")
        };
        let mut create = Command::new(uv.or(base_python.as_deref()).ok_or_else(no_python)?);
        match uv {
            Some(_) => create.args(["venv", "--no-project"]).args(
                base_python
                    .iter()
                    .flat_map(|python| ["--python".as_ref(), python.as_os_str()]),
            ),
            None => create.args(["-I", "-m", "venv"]),
        };
        self.run(create.arg(&self.folder), lock, shell).map_err(|error| {
            error.help("install uv or Python's venv module, or name another Python in `[python] interpreter`")
        })?;

        let python = discover::interpreter_in(&self.folder).ok_or_else(no_python)?;
        let mut install = Command::new(uv.unwrap_or(&python));
        match uv {
            Some(_) => install
                .args(["pip", "install", "--compile-bytecode", "--python"])
                .arg(&python),
            None => install.args([
                "-I",
                "-m",
                "pip",
                "install",
                "--disable-pip-version-check",
                "--no-input",
            ]),
        };
        install.args(requirements::arguments(
            &self.config.settings.python.requirements,
        ));
        self.run(&mut install, lock, shell).map_err(|error| {
            let error = error
                .help("correct the requirements, or check the connection to the package index");
            self.config.at(error, &["python", "requirements"])
        })?;
        let mark = self.folder.join(MARK);
        fs::write(&mark, "").doing("write", &mark)?;
        Ok(python)
    }

    fn run(&self, command: &mut Command, lock: &File, shell: &Shell) -> Result<()> {
        let program = PathBuf::from(command.get_program());
        // As its (empty) input the installer holds the lock too, and so keeps it if only docsbuild is killed.
        let input = lock.try_clone().doing("share the lock in", &self.home)?;
        command.current_dir(&self.config.base).stdin(input);
        let output = crate::base::interrupt::run_to_end(
            command.stdout(Stdio::piped()).stderr(Stdio::piped()),
        )
        .doing("run", &program)?;
        if shell.is_verbose() || !output.status.success() {
            shell.pass_on(&output.stdout);
            shell.pass_on(&output.stderr);
        }
        if output.status.success() {
            return Ok(());
        }
        Err(Error::new(format!(
            "could not make the environment: {} failed ({})",
            program.display(),
            output.status
        )))
    }

    fn remove_outdated(&self) {
        let others = fs::read_dir(&self.home)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        for other in
            others.filter(|other| *other != self.folder && other.join("pyvenv.cfg").is_file())
        {
            // The mark goes first, so that what an interruption leaves is not taken for whole.
            let _ = fs::remove_file(other.join(MARK));
            let _ = fs::remove_dir_all(other);
        }
    }
}
