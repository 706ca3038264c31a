//! Takes the value of each input when a build ends, and marks those that changed while it ran.

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::Build;
use super::traces::Traces;
use crate::base::digest::Digest;
use crate::graph::{ABSENT, Anchor, Graph, Key, UNSETTLED, Values};
use crate::inputs::Sightings;

impl Build<'_> {
    /// The value of all that the traces and the tree hold, but for Python's tables.
    pub(super) fn final_values(&mut self, traces: &Traces, uses_any_python: bool) -> Values {
        let mut others = self.tree_inputs(uses_any_python);
        others.extend(
            self.api
                .1
                .iter()
                .map(|template| Key::File(self.observer.anchors.locate(template))),
        );
        others.push(Key::WriteSettings);
        let traced = traces.graphs().into_iter().flat_map(Graph::keys);
        let all: HashSet<&Key> = traced
            .filter(|key| key.table().is_none())
            .chain(&others)
            .collect();
        let all = Vec::from_iter(all);

        let present = self.observer.values(&all);
        let sightings = Sightings::take(&self.project.cache);
        let latecomers = self.latecomers(&sightings);
        // Workers and threads cannot have the driver ask git before they do.
        let unseen = all.iter().copied().filter(|it| !self.seen.contains_key(it));
        let doubtful = self.observer.doubtful_answers(unseen, self.started);
        let settled = |(input, now): (&Key, Digest)| {
            let is_as_at_first = self.seen.get(input) == Some(&now);
            let held = self.held(input, now)
                && !doubtful.contains(input)
                && !latecomers.contains(input)
                && (is_as_at_first || !self.differs_from_sighting(input, &sightings));
            (input.clone(), if held { now } else { UNSETTLED })
        };
        let mut values: Values = all.into_iter().zip(present).map(settled).collect();
        // Temporary files would pile up in the tasks that only ever grow.
        values.retain(|input, value| *value != ABSENT || !self.is_temporary(input));
        values
    }

    fn is_temporary(&self, input: &Key) -> bool {
        input.location().is_some_and(|at| {
            at.anchor == Anchor::Absolute && self.written.contains(Path::new(&at.path))
        })
    }

    /// Whether the input had the value `now` all through the build, or got it from the build itself.
    pub(super) fn held(&self, input: &Key, now: Digest) -> bool {
        let path = input
            .location()
            .map(|location| self.observer.anchors.path(location));
        let is_among =
            |paths: &HashSet<PathBuf>| path.as_ref().is_some_and(|path| paths.contains(path));
        let is_partly_ours = *input == Key::Declared
            && (self.observer.declared_files().iter()).any(|file| self.written.contains(file));
        let as_first_seen = is_among(&self.written)
            || is_partly_ours
            || self.seen.get(input).is_none_or(|&seen| seen == now);
        as_first_seen
            && (is_among(&self.excused)
                || !self.observer.disturbed(input, self.started, &self.written))
    }

    /// Whether someone else has changed a path since the build first used it.
    fn differs_from_sighting(&self, input: &Key, sightings: &Sightings) -> bool {
        let Some(path) = input.location().map(|at| self.observer.anchors.path(at)) else {
            return false;
        };
        let is_our_doing = |path: &PathBuf| {
            let was_removed = |folder: &Path| self.written.contains(folder) && !folder.exists();
            self.written.contains(path)
                || self.excused.contains(path)
                || self.observer.is_our_folder(path)
                || path.ancestors().any(was_removed)
        };
        !sightings.differences(input, &path).iter().all(is_our_doing)
    }

    /// The sources in a folder that was moved into the project too late for the build. Their own times are old.
    fn latecomers(&self, sightings: &Sightings) -> HashSet<Key> {
        let anchors = &self.observer.anchors;
        let as_input = |file: &Path| Key::File(anchors.locate(file));
        let (known, unknown): (Vec<_>, Vec<_>) = (self.tree.files.iter())
            .partition(|file| self.seen.contains_key(&as_input(file)) || sightings.has(file));
        if unknown.is_empty() {
            return HashSet::default();
        }
        let known_folders: HashSet<&Path> = known.iter().flat_map(|it| it.ancestors()).collect();
        let has_arrived = |file: &&PathBuf| {
            let mut folders = file
                .ancestors()
                .take_while(|it| !known_folders.contains(it));
            !self.written.contains(*file)
                && folders
                    .any(|it| !self.written.contains(it) && self.started.precedes_change_of(it))
        };
        unknown
            .into_iter()
            .filter(has_arrived)
            .map(|it| as_input(it))
            .collect()
    }
}
