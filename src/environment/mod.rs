//! Chooses the interpreter that runs Sphinx.

mod discover;
mod installer;
mod locks;
mod managed;
mod need;
mod package;
mod poetry;
mod pyenv;
mod requirements;
mod version;
mod wanted;

use std::path::{Path, PathBuf};

use crate::base::error::{Error, Result};
use crate::base::shell::Shell;
use crate::config::Project;
use crate::config::load::Config;

pub use discover::{
    installed_names, may_have_sphinx, named, package_folders, script_folders, sphinx_version,
    with_sphinx, without_sphinx,
};
pub use managed::Managed;
pub use need::normalised;
pub use wanted::{Wanted, editable, package_of};

pub enum Choice {
    Ready(PathBuf),
    /// The managed environment, which has yet to be made or brought up to date.
    Missing(Box<Managed>),
}

/// What may be done to the managed environment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Installing {
    Never,
    IfNeeded,
    Anew,
}

impl Choice {
    /// `given` is `--python`.
    pub fn new(
        given: Option<&Path>,
        config: &Config,
        project: &Project,
        cwd: &Path,
        installing: Installing,
    ) -> Result<Self> {
        if let Some(given) = given {
            return discover::named(given, cwd).map(Self::Ready);
        }
        let configured = config.settings.python.interpreter.as_ref().map(|name| {
            discover::named(name, &config.base)
                .map_err(|error| config.at(error, &["python", "interpreter"]))
        });
        let configured = configured.transpose()?;
        let wanted = match (Wanted::configured(config), &configured) {
            (Some(wanted), _) => wanted,
            (None, Some(python)) => return Ok(Self::Ready(python.clone())),
            (None, None) => match discover::with_sphinx(&project.root, cwd) {
                Some(python) => return Ok(Self::Ready(python)),
                None => match Wanted::declared(project, &config.base)? {
                    Some(wanted) => wanted,
                    None => return discover::without_sphinx(&project.root, cwd).map(Self::Ready),
                },
            },
        };
        let managed = Managed::new(wanted, config, project, configured)?;
        let current = managed.current().filter(|_| installing != Installing::Anew);
        Ok(current.map_or_else(|| Self::Missing(Box::new(managed)), Self::Ready))
    }

    pub fn into_interpreter(self, installing: Installing, shell: &Shell) -> Result<PathBuf> {
        match self {
            Self::Ready(python) => Ok(python),
            Self::Missing(managed) if installing == Installing::Never => {
                let python = managed.finished().ok_or_else(|| {
                    Error::new(format!(
                        "the environment for {} has yet to be made, and installing is off",
                        managed.origin()
                    ))
                    .help(
                        "run `docsbuild html` once without `--no-install` and DOCSBUILD_NO_INSTALL",
                    )
                    .help("or name an interpreter that has Sphinx with `--python`")
                })?;
                shell.status(
                    "Skipped",
                    "updating the project's version in its environment, since installing is off",
                );
                Ok(python)
            }
            Self::Missing(managed) => managed.make(installing == Installing::Anew, shell),
        }
    }
}
