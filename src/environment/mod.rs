//! Chooses the interpreter that runs Sphinx.

mod discover;
mod managed;
mod pyenv;
mod requirements;

use std::path::{Path, PathBuf};

use crate::base::error::Result;
use crate::base::shell::Shell;
use crate::config::Project;
use crate::config::load::Config;

pub use discover::{has_sphinx_nearby, named, nearby, script_folders, sphinx_version};
pub use managed::Managed;

pub enum Choice {
    Ready(PathBuf),
    /// The managed environment, which has yet to be made.
    Missing(Managed),
}

impl Choice {
    /// `given` is `--python`.
    pub fn new(
        given: Option<&Path>,
        config: &Config,
        project: &Project,
        cwd: &Path,
    ) -> Result<Self> {
        if let Some(given) = given {
            return discover::named(given, cwd).map(Self::Ready);
        }
        let python = &config.settings.python;
        let configured = python.interpreter.as_ref().map(|name| {
            discover::named(name, &config.base)
                .map_err(|error| config.at(error, &["python", "interpreter"]))
        });
        let configured = configured.transpose()?;
        if python.requirements.is_empty() {
            return configured
                .map_or_else(|| discover::nearby(&project.root, cwd), Ok)
                .map(Self::Ready);
        }
        let managed = Managed::new(config, project, configured)?;
        Ok(managed
            .finished()
            .map_or(Self::Missing(managed), Self::Ready))
    }

    pub fn into_interpreter(self, shell: &Shell) -> Result<PathBuf> {
        match self {
            Self::Ready(python) => Ok(python),
            Self::Missing(managed) => managed.make(shell),
        }
    }
}
