//! The pieces of work that a build is made of.

use serde::{Deserialize, Serialize};

/// In the order in which a clean build gives their warnings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// The interpreter, the packages, and whatever the set-up may have kept where nobody can compare it.
    /// A change starts a clean build.
    Installed,
    /// The project's modules, and what importing them reads. A change has the documented objects compared.
    Import,
    /// `conf.py` and the set-up of extensions. Every run of Python repeats them, and compares what they give.
    Configure,
    /// Code that makes files for the build to read: a listener at set-up, a gallery's example, a plot.
    Generate,
    /// What all autosummary stubs share.
    Templates,
    /// One autosummary entry.
    Stub,
    /// What an extension read for one document and may have kept for others, by extension.
    Shared,
    Read,
    /// The end of reading, and the saved environment.
    Consistency,
    /// The builder's own set-up, and the static files.
    Prepare,
    /// What all pages share, such as templates. A change has every page written.
    Render,
    Write,
    /// One of the builder's last tasks, or a page that is no document.
    Finish,
    /// The `build-finished` event.
    Finished,
}

impl Phase {
    /// The other tasks make the environment, which `html` and `check` share.
    pub fn makes_site(self) -> bool {
        self >= Self::Prepare
    }

    /// The task that stands for the whole phase.
    pub fn task(self) -> Task {
        Task {
            phase: self,
            key: String::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Task {
    pub phase: Phase,
    /// The document, the stub or the extension; empty for the one task of its phase.
    pub key: String,
}
