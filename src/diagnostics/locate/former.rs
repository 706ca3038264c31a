//! The other places at which a baseline may have a warning.

use std::rc::Rc;

use super::Locator;
use super::file::File;
use super::origin::{Lead, Origin};
use crate::base::diagnostic::{Blamed, Diagnostic, Former};
use crate::diagnostics::{Warning, message};

impl Locator<'_> {
    pub(super) fn blamed(
        &self,
        location: &message::Location,
        placed: &Diagnostic,
    ) -> Option<Blamed> {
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

    /// Where a release that follows no text out of its page has the warning, if that may be elsewhere.
    pub(super) fn formerly(
        &self,
        warning: &Warning,
        location: &message::Location,
        origin: &Origin,
    ) -> Vec<Former> {
        let page = self.on_generated_page(origin);
        let named = location.file.and_then(|file| self.files.document(file));
        let document = warning
            .document
            .as_ref()
            .and_then(|it| self.files.document(it));
        let is_gone = named.is_none() && self.as_sphinx_said(location).is_some();
        let is_in_notebook = named.as_ref().is_some_and(|it| it.has_extension("ipynb"));
        let is_in_example = matches!(
            origin.leads[..],
            [Lead::Statement {
                is_example: true,
                ..
            }]
        );
        let former = |file: Option<&Rc<File>>, is_merged| Former {
            file: file.map(|it| it.name.clone()),
            object: origin.object.clone(),
            is_merged,
        };
        match page.and_then(|page| self.files.get(page.path)) {
            Some(page) => vec![former(Some(&page), false)],
            None if is_gone => vec![former(None, true)],
            None if is_in_notebook || !origin.excerpts.is_empty() => {
                vec![
                    former(named.as_ref(), true),
                    former(document.as_ref(), true),
                ]
            }
            None if is_in_example => vec![former(None, false)],
            None => Vec::new(),
        }
    }
}
