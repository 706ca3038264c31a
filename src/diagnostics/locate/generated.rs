//! Pages that something generated, which are no place to mend anything, and may be gone by now.

use std::path::PathBuf;

use super::file::File;
use super::origin::{Excerpt, Lead, Origin};
use super::{Found, Locator, annotation, borrowed, declaration};
use crate::base::diagnostic::Place;
use crate::diagnostics::message::Location;

/// A warning's text on such a page.
pub struct OnPage<'a> {
    pub path: PathBuf,
    pub line: usize,
    pub excerpt: &'a Excerpt,
}

impl Locator<'_> {
    pub(super) fn on_generated_page<'a>(&self, origin: &'a Origin) -> Option<OnPage<'a>> {
        let Lead::Page {
            file,
            line,
            excerpt,
            ..
        } = origin.leads.first()?
        else {
            return None;
        };
        let (path, sources) = (self.files.path(file), self.files.sources);
        let is_generated =
            excerpt.generated.is_some() || sources.generated.contains(&path) || !path.exists();
        is_generated.then_some(OnPage {
            path,
            line: *line,
            excerpt,
        })
    }

    /// The text as the page has or had it.
    pub(super) fn as_generated(&self, page: &OnPage, found: Option<&Found>) -> Place {
        if let Some(found) = found.filter(|it| it.file.path == page.path) {
            return found
                .file
                .place(found.span.clone())
                .labelled("in this generated page");
        }
        let quote = &page.excerpt.quote;
        let (before, after) = quote.rest_of_line();
        Place {
            first_line: page.line,
            text: format!("{before}{}{after}", quote.text),
            span: before.len()..before.len() + quote.text.len(),
            ..Place::whole_file(self.files.name(&page.path))
        }
        .labelled("in this generated page, which was removed after the build")
    }

    /// For text that is in no docstring: the annotation that it was made of, or else the object that it describes.
    pub(super) fn in_described(&self, page: &OnPage) -> Option<Found> {
        let origin = borrowed::described(&self.files, page.excerpt.object.as_ref()?);
        let annotated = page.excerpt.annotation.as_ref().and_then(|lead| {
            let found = annotation::find(&self.files, &origin, lead)?;
            Some(found.labelled_for(origin.object.as_deref(), lead.part.called()))
        });
        annotated.or_else(|| self.definition(&origin))
    }

    /// Sphinx's own idea of the place, where that is in no file or line that there is now.
    pub(super) fn as_sphinx_said(&self, location: &Location) -> Option<Place> {
        let path = self
            .files
            .path(location.file.filter(|_| location.object.is_none())?);
        // Directives give their text any name as its source.
        let is_page =
            path.extension().is_some() && path.starts_with(&self.files.sources.project.source);
        (is_page && !path.exists()).then(|| Place {
            first_line: location.line.unwrap_or(0),
            ..Place::whole_file(self.files.name(&path))
        })
    }

    /// The object of a summary's entry, whose link leads nowhere.
    pub(super) fn summarised(&self, origin: &Origin, entry: &Found) -> Option<String> {
        let target = &origin.missing.as_ref()?.target;
        let written = &entry.file.text[entry.span.clone()];
        let is_entry = target.ends_with(written.trim_start_matches('~'));
        let is_known = !self.files.sources.index.definition(target).is_empty();
        (is_entry && is_known).then(|| target.clone())
    }

    /// The object that a line of a generated page is about. Such a page is named after its module or object.
    pub(super) fn subject_of(&self, page: &File, line: usize) -> Option<String> {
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
}
