//! Locates Sphinx's warnings, and decides which of them fail a build.

mod baseline;
pub mod fix;
mod fold;
mod gate;
mod help;
mod locate;
pub mod message;
mod suggest;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use crate::base::diagnostic::{Diagnostic, Level, Place, Precision};
pub use fold::unfold;
pub use gate::{CHECKERS, Verdict, checker_of, gate, is_allowed};
pub use locate::{Sources, locate, read};

/// A wrong role that Sphinx links all the same, so that it is no warning.
pub fn is_only_for_fixing(diagnostic: &Diagnostic) -> bool {
    diagnostic.code.as_deref() == Some("docsbuild.role")
}

/// A warning as the bridge reported it. It is stored with its document and located at report time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Warning {
    /// What sphinx-build writes to its `-w` file, without the final newline. A note is not written.
    pub text: String,
    /// Sphinx's message alone: no location, no `WARNING: `, no `[type.subtype]`.
    pub message: String,
    /// The message before Sphinx translated it, if it did.
    pub english: Option<String>,
    pub level: Level,
    /// Sphinx's `type.subtype`.
    pub code: Option<String>,
    /// Sphinx's own idea of the place, such as `/p/shop.py:docstring of shop.add:7`.
    pub location: Option<String>,
    /// The document that was being read or written.
    pub document: Option<String>,
    /// Of the warnings that share this key, Sphinx shows only the first.
    pub once: Option<String>,
    /// What the bridge's `origins` package knew about the offending text.
    pub origin: serde_json::Value,
}
