//! Turns stored warnings into diagnostics, against the files as they are now.
//!
//! The bridge says what the offending text is, relative to its docstring or definition. Only here does that become a
//! line and a column, so a line added above moves the carets with no rebuild.

mod advice;
mod annotation;
mod borrowed;
mod catalogue;
mod declaration;
mod docstring;
mod file;
mod files;
mod former;
mod generated;
mod inputs;
mod notebook;
mod origin;
mod search;
mod statement;

pub use self::files::read;

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use serde::Deserialize;

use self::borrowed::Use;
use self::docstring::Docstrings;
use self::file::File;
use self::files::Files;
use self::origin::Origin;
use super::fold::{self, Evidence};
use super::suggest::{KnownNames, Missing};
use super::{Diagnostic, Place, Precision, Warning, help, message};

/// What locating may consult, besides the files themselves.
pub struct Sources<'a> {
    pub project: &'a crate::config::Project,
    pub index: &'a crate::index::Index,
    /// The JSON that the bridge's `origins.known_names` last gave, or nothing.
    pub known_names: &'a str,
    /// Sphinx's `source_encoding`, by the name that Python's `codecs` gives it.
    pub encoding: &'a str,
    /// The files that a build generated, which are no place to mend anything.
    pub generated: &'a BTreeSet<PathBuf>,
    /// The user's files that the build read, less its documents. Asked for only if some text has to be searched for.
    pub inputs: &'a dyn Fn() -> Vec<PathBuf>,
}

/// Places each warning, merges those that mean the same text, sorts by file and line, and folds them by cause.
pub fn locate(warnings: &[&Warning], sources: &Sources<'_>) -> Vec<Diagnostic> {
    let mut locator = Locator {
        files: Files::new(sources),
        docstrings: Docstrings::default(),
        names: KnownNames::new(sources.known_names),
    };
    let origins = warnings
        .iter()
        .map(|it| Origin::deserialize(&it.origin).unwrap_or_default());
    let described: Vec<_> = warnings.iter().zip(origins).collect();
    let claims: Vec<_> = described
        .iter()
        .map(|(warning, origin)| locator.claim(warning, origin))
        .collect();
    let mut found: Vec<_> = (described.into_iter().zip(borrowed::share_out(&claims)))
        .map(|((warning, origin), source)| locator.diagnose(warning, origin, source))
        .collect();
    found.sort_by(|(a, _), (b, _)| (identity(a), rank(a)).cmp(&(identity(b), rank(b))));
    found.dedup_by(|(other, _), (kept, _)| {
        let is_same = identity(other) == identity(kept);
        if is_same {
            kept.formerly.append(&mut other.formerly);
        }
        is_same
    });
    fold::mark(&mut found);
    fold::fold(found.into_iter().map(|(found, _)| found).collect())
}

/// Diagnostics that agree in this are one. Those with no place come last.
fn identity(found: &Diagnostic) -> impl Ord {
    let place = found.place.as_ref().map(|at| {
        (
            &at.file,
            at.first_line,
            at.clipped,
            at.span.start,
            at.span.end,
        )
    });
    let parsed = found
        .parsed
        .as_ref()
        .map(|parsed| (&parsed.text, parsed.span.start));
    let object = found.object.as_ref().filter(|_| place.is_none());
    (place.is_none(), place, found.in_english(), parsed, object)
}

/// Which of several equal diagnostics is kept must not depend on the order in which pages were built.
fn rank(found: &Diagnostic) -> impl Ord {
    let related = found.related.first().map(|at| (&at.file, at.first_line));
    let is_borrowed = found
        .place
        .as_ref()
        .is_some_and(|at| at.label.as_ref().is_some_and(|it| it.contains(SHOWN_FOR)));
    let object = found.object.as_ref().map(|name| (name.len(), name));
    (
        found.precision,
        found.is_repeat,
        is_borrowed,
        object,
        related,
        found.level,
        &found.help,
    )
}

const SHOWN_FOR: &str = ", shown for ";

/// Where a lead led.
struct Found {
    file: Rc<File>,
    span: Range<usize>,
    precision: Precision,
    label: Option<String>,
    related: Option<Place>,
    is_repeat: bool,
}

impl Found {
    fn new(file: &Rc<File>, span: Range<usize>, exact: bool) -> Self {
        Self {
            file: file.clone(),
            span,
            precision: if exact {
                Precision::Exact
            } else {
                Precision::Line
            },
            label: None,
            related: None,
            is_repeat: false,
        }
    }

    /// Says which `part` of the object this is, unless it has a label.
    fn labelled_for(mut self, object: Option<&str>, part: &str) -> Self {
        if let (None, Some(object)) = (&self.label, object) {
            let lender = self
                .file
                .owner_at(self.span.start)
                .filter(|owner| is_other(owner, object));
            self.label = Some(match lender {
                Some(lender) if part == "docstring" => {
                    format!("in the text of {lender}{SHOWN_FOR}{object}")
                }
                _ => format!("in the {part} of {object}"),
            });
        }
        self
    }
}

struct Locator<'a> {
    files: Files<'a>,
    docstrings: Docstrings,
    names: KnownNames<'a>,
}

impl Locator<'_> {
    /// `source` is where the text turned out to be written, if not where Sphinx found it.
    fn diagnose(
        &mut self,
        warning: &Warning,
        mut origin: Origin,
        source: Option<Use>,
    ) -> (Diagnostic, Evidence) {
        let location = warning
            .location
            .as_deref()
            .map(message::location)
            .unwrap_or_default();
        if origin.leads.is_empty() && origin.object.is_none() {
            origin.object = location.object.map(str::to_owned);
        }
        let formerly = self.formerly(warning, &location, &origin);
        let search = self.search(&mut origin, &location, source);
        let missing = origin.missing.as_ref();
        let suggestion = missing.and_then(|it| self.names.suggest(it));
        let evidence = Evidence {
            is_on_failed_statement: search.is_on_failed_statement,
            may_be_external: suggestion.is_none()
                && missing.is_some_and(|it| !self.is_own_name(it)),
            missing: missing.cloned(),
        };

        let mut diagnostic = Diagnostic {
            code: warning.code.clone(),
            english: warning.english.clone(),
            object: origin.object.clone(),
            formerly,
            ..Diagnostic::new(warning.level, &warning.message)
        };
        if let Some(found) = search.exact() {
            let suggested = missing.zip(suggestion.as_ref());
            diagnostic.fixes = self.fixes(diagnostic.in_english(), suggested, found);
        }
        self.place(&mut diagnostic, search, warning, &location, &origin);
        diagnostic.blamed = self.blamed(&location, &diagnostic);
        self.add_twin(&mut diagnostic);
        diagnostic
            .help
            .extend(suggestion.iter().map(ToString::to_string));
        diagnostic.help.extend(help::remedy(&diagnostic));
        (diagnostic, evidence)
    }

    /// Pages are looked for in an inventory only by its name.
    fn is_own_name(&self, missing: &Missing) -> bool {
        let package = missing.target.split('.').next().unwrap_or_default();
        let is_page = missing.role.ends_with(":doc") || missing.role.ends_with(":myst");
        is_page && !missing.target.contains(':')
            || self.files.sources.index.files_of(package).next().is_some()
    }

    fn is_own(&self, file: &File) -> bool {
        file.path.starts_with(&self.files.sources.project.root) && !file.name.contains("-packages/")
    }
}

/// Whether text that belongs to `owner` in its file was inherited or copied by `object`.
fn is_other(owner: &str, object: &str) -> bool {
    let owner = owner
        .trim_end_matches(".__init__")
        .trim_end_matches(".__new__");
    !owner.is_empty()
        && !object
            .trim_end_matches(".__init__")
            .trim_end_matches(".__new__")
            .ends_with(&format!(".{owner}"))
}
