//! Tells the locator what the build knows of the project's files.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::Build;
use super::protocol::Done;
use super::traces::Traces;
use crate::base::diagnostic::Diagnostic;
use crate::diagnostics::{self, Sources, Warning};
use crate::graph::{Anchor, Graph, Key, Phase};

impl Build<'_> {
    pub(super) fn located(
        &self,
        warnings: &[Warning],
        traces: &Traces,
        done: &Done,
    ) -> Vec<Diagnostic> {
        let written = traces.all().flat_map(|trace| &trace.generated);
        let written = written.map(|file| self.observer.anchors.path(file));
        let sources = Sources {
            project: self.project,
            index: self.index,
            known_names: &done.known_names,
            encoding: &done.source_encoding,
            generated: &self.recorded_stubs().into_keys().chain(written).collect(),
            inputs: &|| self.read_besides_documents(traces),
        };
        diagnostics::locate(&warnings.iter().collect::<Vec<_>>(), &sources)
    }

    fn read_besides_documents(&self, traces: &Traces) -> Vec<PathBuf> {
        let reading = traces
            .environment
            .traces
            .keys()
            .filter(|task| task.phase == Phase::Read);
        let documents: BTreeSet<_> = reading
            .map(|task| self.project.source.join(&task.key))
            .collect();
        // A document may lie beside the script that it is made of.
        let is_document = |path: &Path| {
            !crate::inputs::is_python(path) && documents.contains(&path.with_extension(""))
        };
        let keys = traces.graphs().into_iter().flat_map(Graph::keys);
        let files = keys.filter_map(|key| match key {
            Key::File(at) if matches!(at.anchor, Anchor::Project | Anchor::Absolute) => {
                Some(self.observer.anchors.path(at))
            }
            _ => None,
        });
        // A command may have read any of the project's Python, and an edit to any of it then starts a build.
        let uses_any = self.uses_any_python(traces);
        let python = self
            .index
            .small_files()
            .filter(|_| uses_any)
            .map(Path::to_owned);
        files
            .chain(python)
            .filter(|path| !is_document(path))
            .collect()
    }
}
