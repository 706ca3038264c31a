//! One renderer for each message format. None ends its text with a newline, and what each gives is printable.

mod github;
mod gitlab;
mod human;
mod json;
mod sarif;
mod short;

use std::path::PathBuf;

pub use github::github;
pub use gitlab::gitlab;
pub use human::human;
pub use json::json;
pub use sarif::{MOST_RESULTS, sarif};
pub use short::short;

use crate::base::diagnostic::{Diagnostic, Level, Place};
use crate::base::shell::{counted, printable};
use crate::base::text::{name_from, slashed};

/// Of the warnings that follow from another.
const FOLDED_SHOWN: usize = 5;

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
        name_from(&self.repository, &self.root.join(file))
    }

    /// GitHub and GitLab refuse a whole report if one of its findings has no file.
    fn place_of(&self, diagnostic: &Diagnostic) -> Option<Place> {
        let conf = || Some(Place::whole_file(slashed(self.conf.as_deref()?)));
        diagnostic.place.clone().or_else(conf)
    }
}

/// The code, for where every diagnostic needs one.
pub fn rule(diagnostic: &Diagnostic) -> &str {
    match (&diagnostic.code, diagnostic.level) {
        (Some(code), _) => code,
        (None, Level::Note) => "docsbuild",
        (None, _) => "sphinx",
    }
}

/// The notes, and one more that lists what is folded beneath.
fn all_notes(diagnostic: &Diagnostic) -> Vec<String> {
    let mut notes = diagnostic.notes.clone();
    let count = diagnostic.folded.len();
    if count > 0 {
        let mut lines = vec![format!(
            "this is also behind {}:",
            counted(count, "other warning")
        )];
        lines.extend(diagnostic.folded.iter().take(FOLDED_SHOWN).map(|it| {
            let headline = it.message.trim().lines().next().unwrap_or_default();
            let is_elsewhere = |at: &&Place| diagnostic.place.as_ref() != Some(at);
            match it.place.as_ref().filter(is_elsewhere) {
                Some(at) => format!("{}:{}: {headline}", at.file, at.first_line.max(1)),
                None => headline.to_owned(),
            }
        }));
        lines.extend((count > FOLDED_SHOWN).then(|| format!("and {} more", count - FOLDED_SHOWN)));
        notes.push(lines.join("\n"));
    }
    notes
}

/// Nobody reads a notebook by the lines of its JSON.
fn in_cell(diagnostic: &Diagnostic) -> Option<String> {
    let cell = diagnostic.place.as_ref()?.cell.as_ref()?;
    Some(format!(
        "in cell {}, line {}",
        cell.number, cell.place.first_line
    ))
}

/// The message with its second places, notes and help, for the formats that have only one text to put them in.
fn full_text(diagnostic: &Diagnostic, checkout: &Checkout) -> String {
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
    lines.extend(
        all_notes(diagnostic)
            .iter()
            .map(|note| format!("note: {note}")),
    );
    lines.extend(diagnostic.help.iter().map(|help| format!("help: {help}")));
    printable::lines(&lines.join("\n"))
}
