//! The bridge's account of what stopped Sphinx, as an error with carets.

use std::fs;
use std::ops::Range;

use ruff_source_file::UniversalNewlines;

use super::protocol::{Failure, FailurePlace};
use crate::base::diagnostic::{Diagnostic, Level, Place, Precision};
use crate::base::error::Error;
use crate::base::shell::Shell;
use crate::config::{Job, Project};
use crate::python::source;

impl Failure {
    pub fn into_error(self, project: &Project, job: &Job, shell: &Shell) -> Error {
        let mut diagnostic = Diagnostic::new(Level::Error, self.message);
        if let Some((place, precision)) = self.place.and_then(|place| place.locate(project)) {
            diagnostic = Diagnostic {
                precision,
                ..diagnostic.at(place)
            };
        }
        let shown = self
            .traceback
            .filter(|_| job.traceback || shell.is_verbose());
        if let Some(traceback) = &shown {
            shell.pass_on(traceback.as_bytes());
        }
        if shown.is_none() || !self.help.contains("`-T`") {
            diagnostic.help.push(self.help);
        }
        diagnostic.into()
    }
}

impl FailurePlace {
    fn locate(&self, project: &Project) -> Option<(Place, Precision)> {
        let bytes = fs::read(&self.file).ok()?;
        // Python's columns count in the text as it has decoded it.
        let text = &source::decode(&bytes)
            .unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned());
        let line = text.universal_newlines().nth(self.line.checked_sub(1)?)?;
        let offset = line.start().to_usize();
        let (span, precision) = match self.columns(&line) {
            Some(span) => (span, Precision::Exact),
            None => (
                line.len() - line.trim_start().len()..line.len(),
                Precision::Line,
            ),
        };
        let name = self.file.strip_prefix(&project.root).unwrap_or(&self.file);
        let place = Place::new(
            crate::base::text::slashed(name),
            text,
            offset + span.start..offset + span.end,
        );
        Some((place, precision))
    }

    fn columns(&self, line: &str) -> Option<Range<usize>> {
        let span = self.start?..self.end?;
        line.get(span.clone())
            .filter(|text| !text.is_empty())
            .map(|_| span)
    }
}
