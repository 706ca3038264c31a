//! Follows one warning's leads to its text, and settles for a rougher place where they give out.

use std::path::Path;

use super::borrowed::{self, Claim, Use};
use super::origin::{Lead, Origin, Quote};
use super::{Found, Locator, annotation, declaration, statement};
use crate::base::diagnostic::{Diagnostic, Place, Precision};
use crate::diagnostics::{Warning, message};
use crate::python::non_blank::visible;

/// What the search for a warning's text came to.
pub struct Search {
    found: Option<Found>,
    /// The text as a generated page has or had it.
    on_page: Option<Place>,
    parsed: Option<Place>,
    /// It turned out to be written elsewhere than Sphinx found it.
    is_in_source: bool,
    pub is_on_failed_statement: bool,
}

impl Search {
    pub(super) fn exact(&self) -> Option<&Found> {
        self.found
            .as_ref()
            .filter(|it| it.precision == Precision::Exact)
    }
}

impl Locator<'_> {
    /// The uses of the warning's text outside the page that Sphinx found it on.
    pub(super) fn claim<'a>(&self, warning: &'a Warning, origin: &Origin) -> Claim<'a> {
        let mut excerpts = Vec::from_iter(origin.excerpts.iter().map(|excerpt| (excerpt, None)));
        excerpts.sort_by_key(|(excerpt, _)| !excerpt.exact);
        let page = self.on_generated_page(origin).filter(|page| {
            let (before, after) = page.excerpt.quote.rest_of_line();
            let is_summary_entry =
                origin.missing.is_some() && before.trim().is_empty() && after.is_empty();
            !page.excerpt.is_declaration && !is_summary_entry
        });
        excerpts.extend(
            page.as_ref()
                .map(|page| (page.excerpt, Some(page.path.as_path()))),
        );
        let claims = excerpts.into_iter().map(|(excerpt, page)| Claim {
            message: &warning.message,
            page: page
                .filter(|_| excerpt.object.is_none())
                .map(Path::to_owned),
            uses: borrowed::search(&self.files, excerpt, page),
        });
        claims
            .into_iter()
            .find(|claim| !claim.uses.is_empty())
            .unwrap_or_default()
    }

    /// Leaves in `origin` the object that the text turned out to be about.
    pub(super) fn search(
        &mut self,
        origin: &mut Origin,
        location: &message::Location,
        source: Option<Use>,
    ) -> Search {
        if let Some(object) = &origin.object
            && self.definition(origin).is_none()
        {
            origin
                .homes
                .extend(borrowed::described(&self.files, object).homes);
        }
        let followed = origin
            .leads
            .iter()
            .find_map(|lead| Some((lead, self.follow(origin, lead)?)));
        let is_on_failed_statement = matches!(
            followed,
            Some((
                Lead::Statement {
                    is_example: false,
                    ..
                },
                _
            ))
        );
        let mut found = followed
            .map(|(_, found)| found)
            .or_else(|| self.definition(origin))
            .or_else(|| self.line(location).filter(|_| origin.parsed.is_none()));
        let mut parsed = origin.parsed.as_ref().map(parsed_place);

        let page = self.on_generated_page(origin);
        let on_page = page
            .as_ref()
            .map(|page| self.as_generated(page, found.as_ref()));
        let excerpts = origin
            .excerpts
            .iter()
            .chain(page.as_ref().map(|it| it.excerpt));
        let subject = excerpts.into_iter().find_map(|it| it.object.clone());
        let is_in_source = source.is_some();
        if let Some(source) = source {
            let in_source = Found::new(&source.file, source.span, source.is_exact);
            let is_prose = source.file.owner_at(in_source.span.start).is_some();
            origin.object = subject.filter(|_| is_prose).or(origin.object.take());
            found = Some(in_source.labelled_for(origin.object.as_deref(), "docstring"));
        } else if let Some(described) = page.and_then(|page| self.in_described(&page)) {
            (found, origin.object, parsed) = (Some(described), subject, on_page.clone());
        } else if let Some(page) = found
            .as_ref()
            .filter(|found| self.files.sources.generated.contains(&found.file.path))
        {
            let place = page.file.place(page.span.clone());
            origin.object = self
                .summarised(origin, page)
                .or_else(|| self.subject_of(&page.file, place.first_line));
            if let Some(definition) = self.definition(origin) {
                parsed = Some(place.labelled("in this generated page"));
                found = Some(definition);
            }
        }
        Search {
            found,
            on_page,
            parsed,
            is_in_source,
            is_on_failed_statement,
        }
    }

    /// Gives the diagnostic the best place there is, and the text that Sphinx parsed if that adds to it.
    pub(super) fn place(
        &self,
        diagnostic: &mut Diagnostic,
        search: Search,
        warning: &Warning,
        location: &message::Location,
        origin: &Origin,
    ) {
        if let Some(found) = search.found {
            let place = found.file.place(found.span);
            diagnostic.place = Some(Place {
                label: found.label,
                ..place
            });
            diagnostic.precision = found.precision;
            diagnostic.is_repeat = found.is_repeat;
            diagnostic.related.extend(found.related);
        } else if let Some(place) = search.on_page.or_else(|| self.as_sphinx_said(location)) {
            diagnostic.precision = place.start().map_or(Precision::Object, |_| Precision::Line);
            diagnostic.place = Some(place);
        } else if let Some(place) = self.page(warning, location, origin) {
            diagnostic.place = Some(place);
            diagnostic.precision = Precision::Object;
        }
        let is_on_line = diagnostic.precision == Precision::Line;
        let is_from_rewrite = is_on_line && origin.leads.iter().any(is_in_docstring);
        let is_on_directive = is_on_line && !search.is_in_source && !origin.excerpts.is_empty();
        diagnostic.parsed = search.parsed.filter(|_| {
            diagnostic.precision > Precision::Line || is_from_rewrite || is_on_directive
        });
        let note = unplaced_line(location, diagnostic);
        diagnostic.notes.extend(note);
    }

    fn follow(&mut self, origin: &Origin, lead: &Lead) -> Option<Found> {
        let files = &self.files;
        let (found, part) = match lead {
            Lead::Page {
                file,
                line,
                start,
                length,
                opening,
                excerpt,
            } => {
                let file = files.get(file)?;
                let span = file.non_blank_span(*line, *start, *length);
                return match span
                    .filter(|span| visible(&file.text[span.clone()]).starts_with(&visible(opening)))
                {
                    Some(span) => Some(Found::new(&file, span, excerpt.exact)),
                    None => Some(Found::new(&file, file.line(*line)?, false)),
                };
            }
            Lead::Statement {
                file,
                text,
                nth,
                name,
                is_example,
            } => {
                let failed = if *is_example { "example" } else { "import" };
                return Some(Found {
                    label: Some(format!("the {failed} failed here")),
                    ..statement::find(&files.get(file)?, text, *nth, name.as_deref())?
                });
            }
            Lead::Object => return self.definition(origin),
            Lead::Docstring(lead) => (self.docstrings.find(files, origin, lead)?, "docstring"),
            Lead::Added { quote, exact } => (
                self.docstrings.find_added(files, origin, quote, *exact)?,
                "docstring",
            ),
            Lead::Annotation(lead) => (annotation::find(files, origin, lead)?, lead.part.called()),
        };
        Some(found.labelled_for(origin.object.as_deref(), part))
    }

    pub(super) fn definition(&self, origin: &Origin) -> Option<Found> {
        let defined = || {
            let homes = self.files.homes(origin);
            homes.filter_map(|home| Some(Found::new(&home.file, home.name_span()?, false)))
        };
        let own = defined().find(|found| self.is_own(&found.file));
        let defined = own.or_else(|| defined().next());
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
            .get(location.file.filter(|_| location.object.is_none())?)
            .filter(|file| !file.has_extension("ipynb"))?;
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
}

/// Sphinx's line, where it counts some other text than the file's and so cannot be the place.
fn unplaced_line(location: &message::Location, placed: &Diagnostic) -> Option<String> {
    let line = location.line.filter(|_| location.object.is_none())?;
    let has_no_line = placed.place.as_ref().is_none_or(|it| it.start().is_none());
    has_no_line.then(|| format!("Sphinx names line {line} of the text that it parsed"))
}

fn is_in_docstring(lead: &Lead) -> bool {
    matches!(lead, Lead::Docstring(_) | Lead::Added { .. })
}

pub const PARSED: &str = "<generated reST>";

fn parsed_place(quote: &Quote) -> Place {
    let text = format!("{}{}{}", quote.before, quote.text, quote.after);
    let span = quote.before.len()..quote.before.len() + quote.text.len();
    Place::new(PARSED, &text, span).labelled("the reST that Sphinx parsed")
}
