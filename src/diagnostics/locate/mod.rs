//! Turns stored warnings into diagnostics, against the files as they are now.
//!
//! The bridge says what the offending text is, relative to its docstring or definition. Only here does that become a
//! line and a column, so a line added above moves the carets with no rebuild.

mod annotation;
mod declaration;
mod docstring;
mod file;
mod files;
mod origin;
mod statement;

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use serde::Deserialize;

use self::docstring::Docstrings;
use self::file::File;
use self::files::Files;
use self::origin::{Lead, Origin, Part, Quote};
use super::suggest::KnownNames;
use super::{Blamed, Diagnostic, Place, Precision, Warning, help, message};
use crate::python::non_blank::visible;

/// What locating may consult, besides the files themselves.
pub struct Sources<'a> {
    pub project: &'a crate::config::Project,
    pub index: &'a crate::index::Index,
    /// The JSON that the bridge's `origins.known_names` last gave, or nothing.
    pub known_names: &'a str,
    /// Sphinx's `source_encoding`, by the name that Python's `codecs` gives it.
    pub encoding: &'a str,
    /// The pages that docsbuild generated, which are no place to mend anything.
    pub generated: &'a BTreeSet<PathBuf>,
}

/// Places each warning, merges those that mean the same text, and sorts by file and line.
pub fn locate(warnings: &[&Warning], sources: &Sources<'_>) -> Vec<Diagnostic> {
    let mut locator = Locator {
        files: Files::new(sources),
        docstrings: Docstrings::default(),
        names: KnownNames::new(sources.known_names),
    };
    let mut found: Vec<_> = warnings
        .iter()
        .map(|warning| locator.diagnose(warning))
        .collect();
    found.sort_by(|a, b| (identity(a), rank(a)).cmp(&(identity(b), rank(b))));
    found.dedup_by(|a, b| identity(a) == identity(b));
    found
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
}

struct Locator<'a> {
    files: Files<'a>,
    docstrings: Docstrings,
    names: KnownNames<'a>,
}

impl Locator<'_> {
    fn diagnose(&mut self, warning: &Warning) -> Diagnostic {
        let mut origin = Origin::deserialize(&warning.origin).unwrap_or_default();
        let location = warning
            .location
            .as_deref()
            .map(message::location)
            .unwrap_or_default();
        if origin.leads.is_empty() && origin.object.is_none() {
            origin.object = location.object.map(str::to_owned);
        }
        let followed = origin
            .leads
            .iter()
            .find_map(|lead| self.follow(&origin, lead));
        let mut found = followed
            .or_else(|| self.definition(&origin))
            .or_else(|| self.line(&location).filter(|_| origin.parsed.is_none()));
        let mut parsed = origin.parsed.as_ref().map(parsed_place);
        if let Some(page) = found
            .as_ref()
            .filter(|found| self.files.sources.generated.contains(&found.file.path))
        {
            let place = page.file.place(page.span.clone());
            origin.object = self
                .summarised(&origin, page)
                .or_else(|| self.subject_of(&page.file, place.first_line));
            if let Some(definition) = self.definition(&origin) {
                parsed = Some(place.labelled("in this generated page"));
                found = Some(definition);
            }
        }

        let mut diagnostic = Diagnostic {
            code: warning.code.clone(),
            english: warning.english.clone(),
            object: origin.object.clone(),
            ..Diagnostic::new(warning.level, &warning.message)
        };
        if let Some(found) = found {
            let place = found.file.place(found.span);
            diagnostic.place = Some(Place {
                label: found.label,
                ..place
            });
            diagnostic.precision = found.precision;
            diagnostic.is_repeat = found.is_repeat;
            diagnostic.related.extend(found.related);
        } else if let Some(place) = self.page(warning, &location, &origin) {
            diagnostic.place = Some(place);
            diagnostic.precision = Precision::Object;
        }
        let is_from_rewrite =
            diagnostic.precision == Precision::Line && origin.leads.iter().any(is_in_docstring);
        diagnostic.parsed =
            parsed.filter(|_| diagnostic.precision > Precision::Line || is_from_rewrite);
        diagnostic.blamed = self.blamed(&location, &diagnostic);
        self.add_twin(&mut diagnostic);
        diagnostic.help.extend(
            origin
                .missing
                .and_then(|missing| self.names.suggest(&missing)),
        );
        diagnostic.help.extend(help::remedy(&diagnostic));
        diagnostic
    }

    fn follow(&mut self, origin: &Origin, lead: &Lead) -> Option<Found> {
        let files = &self.files;
        let (mut found, part) = match lead {
            Lead::Page {
                file,
                line,
                start,
                length,
                opening,
                exact,
            } => {
                let file = files.get(file)?;
                let span = file.non_blank_span(*line, *start, *length);
                return match span
                    .filter(|span| visible(&file.text[span.clone()]).starts_with(&visible(opening)))
                {
                    Some(span) => Some(Found::new(&file, span, *exact)),
                    None => Some(Found::new(&file, file.line(*line)?, false)),
                };
            }
            Lead::Statement {
                file,
                text,
                nth,
                name,
            } => return statement::find(&files.get(file)?, text, *nth, name.as_deref()),
            Lead::Object => return self.definition(origin),
            Lead::Docstring(lead) => (self.docstrings.find(files, origin, lead)?, "docstring"),
            Lead::Added { quote, exact } => (
                self.docstrings.find_added(files, origin, quote, *exact)?,
                "docstring",
            ),
            Lead::Annotation(lead) => {
                let is_signature = matches!(lead.part, Part::Parameter | Part::Return);
                (
                    annotation::find(files, origin, lead)?,
                    if is_signature {
                        "signature"
                    } else {
                        "definition"
                    },
                )
            }
        };
        if let (None, Some(object)) = (&found.label, &origin.object) {
            let lender = found
                .file
                .owner_at(found.span.start)
                .filter(|owner| is_other(owner, object));
            found.label = Some(match lender {
                Some(lender) if part == "docstring" => {
                    format!("in the text of {lender}{SHOWN_FOR}{object}")
                }
                _ => format!("in the {part} of {object}"),
            });
        }
        Some(found)
    }

    fn definition(&self, origin: &Origin) -> Option<Found> {
        let defined = || {
            let homes = self.files.homes(origin);
            homes.filter_map(|home| Some(Found::new(&home.file, home.name_span()?, false)))
        };
        let root = &self.files.sources.project.root;
        let is_own = |found: &Found| {
            found.file.path.starts_with(root) && !found.file.name.contains("-packages/")
        };
        let defined = defined().find(is_own).or_else(|| defined().next());
        Some(Found {
            precision: Precision::Object,
            label: origin
                .object
                .as_ref()
                .map(|object| format!("in the documentation of {object}")),
            ..defined?
        })
    }

    /// Sphinx's own idea of the place.
    fn line(&self, location: &message::Location) -> Option<Found> {
        let file = self
            .files
            .get(location.file.filter(|_| location.object.is_none())?)?;
        Some(Found::new(&file, file.line(location.line?)?, false))
    }

    /// With no line to go by: the directive that brought the object in, or else the whole page.
    fn page(
        &self,
        warning: &Warning,
        location: &message::Location,
        origin: &Origin,
    ) -> Option<Place> {
        let named = location
            .file
            .filter(|_| location.object.is_none())
            .and_then(|file| self.files.document(file));
        let file = named
            .or_else(|| self.files.document(warning.document.as_ref()?))
            .or_else(|| Some(self.files.homes(origin).next()?.file))?;
        let directive = origin.object.as_ref().and_then(|object| {
            Some(
                declaration::find(&file, object, None)?
                    .labelled(format!("in the documentation of {object}")),
            )
        });
        directive.or_else(|| Some(Place::whole_file(&file.name)))
    }

    fn blamed(&self, location: &message::Location, placed: &Diagnostic) -> Option<Blamed> {
        let named = location.file.filter(|_| location.object.is_none());
        let page = self.files.document(named?)?;
        if placed.place.as_ref()?.file == page.name {
            return None;
        }
        let is_generated = self.files.sources.generated.contains(&page.path);
        let line = location.line.filter(|_| is_generated);
        Some(Blamed {
            file: page.name.clone(),
            object: line.and_then(|line| self.subject_of(&page, line)),
        })
    }

    /// The object of a summary's entry, whose link leads nowhere.
    fn summarised(&self, origin: &Origin, entry: &Found) -> Option<String> {
        let target = &origin.missing.as_ref()?.target;
        let written = &entry.file.text[entry.span.clone()];
        let is_entry = target.ends_with(written.trim_start_matches('~'));
        let is_known = !self.files.sources.index.definition(target).is_empty();
        (is_entry && is_known).then(|| target.clone())
    }

    /// The object that a line of a generated page is about. Such a page is named after its module or object.
    fn subject_of(&self, page: &File, line: usize) -> Option<String> {
        let stem = page.path.file_stem()?.to_str()?;
        let nearest = declaration::documented_at(page, line).map(|name| name.replace("::", "."));
        let names = nearest
            .into_iter()
            .flat_map(|name| [format!("{stem}.{name}"), name])
            .chain([stem.to_owned()]);
        names
            .into_iter()
            .find(|name| !self.files.sources.index.definition(name).is_empty())
    }

    fn add_twin(&self, diagnostic: &mut Diagnostic) {
        let Some(twin) = message::twin(diagnostic.in_english()) else {
            return;
        };
        let own = diagnostic
            .parsed
            .as_ref()
            .filter(|it| it.file != PARSED)
            .or(diagnostic.place.as_ref());
        let file = match twin.document {
            Some(document) => self.files.document(document),
            None => own.and_then(|own| {
                self.files
                    .get(self.files.sources.project.root.join(&own.file))
            }),
        };
        let Some(file) = file else { return };
        let by_line = twin
            .line
            .and_then(|line| file.line(line))
            .map(|line| file.place(line));
        let is_elsewhere = own.is_none_or(|own| own.file != file.name);
        let whole = is_elsewhere.then(|| Place::whole_file(&file.name));
        let other = by_line
            .or_else(|| declaration::find(&file, twin.name, own))
            .or(whole);
        diagnostic
            .related
            .extend(other.map(|place| place.labelled("the other instance")));
    }
}

fn is_in_docstring(lead: &Lead) -> bool {
    matches!(lead, Lead::Docstring(_) | Lead::Added { .. })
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

const PARSED: &str = "<generated reST>";

fn parsed_place(quote: &Quote) -> Place {
    let text = format!("{}{}{}", quote.before, quote.text, quote.after);
    let span = quote.before.len()..quote.before.len() + quote.text.len();
    Place::new(PARSED, &text, span).labelled("the reST that Sphinx parsed")
}
