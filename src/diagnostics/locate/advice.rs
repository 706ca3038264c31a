//! What helps to mend a warning once its text is found: the edits, and the other of two duplicates.

use super::search::PARSED;
use super::{Found, Locator, declaration};
use crate::base::diagnostic::{Diagnostic, Fix, Place};
use crate::diagnostics::suggest::{Missing, Suggestion};
use crate::diagnostics::{fix, message};

impl Locator<'_> {
    /// `found` is the offending text, exactly.
    pub(super) fn fixes(
        &self,
        message: &str,
        suggested: Option<(&Missing, &Suggestion)>,
        found: &Found,
    ) -> Vec<Fix> {
        let (file, sources) = (&found.file, self.files.sources);
        let is_users_own = self.is_own(file)
            && !sources.generated.contains(&file.path)
            && !file.path.starts_with(&sources.project.build);
        let read = (&*file.path, &*file.text, self.files.pages);
        let fix =
            |proposal| (file.patient).fix(proposal, read, is_users_own, |span| file.place(span));
        let proposals = fix::proposals(message, suggested, &file.text, &found.span);
        proposals.into_iter().filter_map(fix).collect()
    }

    pub(super) fn add_twin(&self, diagnostic: &mut Diagnostic) {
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
