//! One renderer for each message format. None ends its text with a newline, and what each gives is printable.

mod github;
mod human;
mod json;
mod sarif;
mod short;

use std::path::{Path, PathBuf};

pub use github::github;
pub use human::human;
pub use json::json;
pub use sarif::sarif;
pub use short::short;

use crate::base::shell::printable;

/// Where the project lies in its repository, since GitHub and SARIF name files from the repository's root.
/// The default leaves paths as they are.
#[derive(Clone, Debug, Default)]
pub struct Checkout {
    pub root: PathBuf,
    pub repository: PathBuf,
    /// The project's `conf.py`, which stands in where a format needs a file and none is known.
    pub conf: Option<PathBuf>,
}

impl Checkout {
    /// A file outside the repository keeps its absolute path.
    fn path(&self, file: &str) -> String {
        let whole = self.root.join(file);
        slashed(whole.strip_prefix(&self.repository).unwrap_or(&whole))
    }
}

/// A path with `/` between its parts on every system.
pub fn slashed(path: &Path) -> String {
    path.to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
}

/// Nobody reads a notebook by the lines of its JSON.
fn in_cell(diagnostic: &super::diagnostic::Diagnostic) -> Option<String> {
    let cell = diagnostic.place.as_ref()?.cell.as_ref()?;
    Some(format!(
        "in cell {}, line {}",
        cell.number, cell.place.first_line
    ))
}

/// The message with its second places, notes and help, for the formats that have only one text to put them in.
fn full_text(diagnostic: &super::diagnostic::Diagnostic, checkout: &Checkout) -> String {
    let mut lines = vec![diagnostic.message.trim_end().to_owned()];
    lines.extend(in_cell(diagnostic));
    for place in &diagnostic.related {
        let line = place
            .start()
            .map(|at| format!(":{}", at.line))
            .unwrap_or_default();
        let label = place.label.as_deref().unwrap_or("see also");
        lines.push(format!("{label}: {}{line}", checkout.path(&place.file)));
    }
    lines.extend(
        diagnostic
            .parsed
            .iter()
            .map(|parsed| format!("Sphinx parsed: {}", parsed.text.trim())),
    );
    lines.extend(diagnostic.notes.iter().map(|note| format!("note: {note}")));
    lines.extend(diagnostic.help.iter().map(|help| format!("help: {help}")));
    printable::lines(&lines.join("\n"))
}
