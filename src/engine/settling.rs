//! Takes the value of each input when a build ends, and marks those that changed while it ran.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::Build;
use super::records::Records;
use crate::base::digest::Digest;
use crate::graph::Record;
use crate::inputs::{ABSENT, Anchor, Input, Sightings, UNSETTLED};

impl Build<'_> {
    /// Gives both records the present value of all that they depend on, and returns those and the tree's.
    pub(super) fn settle_values(&mut self, records: &mut Records) -> HashMap<Input, Digest> {
        let of_record = |record: &Record| -> BTreeSet<Input> {
            let inputs = record
                .steps
                .values()
                .flat_map(|step| &step.inputs)
                .collect::<HashSet<_>>();
            inputs
                .into_iter()
                .cloned()
                .chain(record.outputs().cloned().map(Input::File))
                .collect()
        };
        let wanted = records.both().map(of_record);
        let mut others = self.tree_inputs();
        others.extend(
            self.api
                .1
                .iter()
                .map(|template| Input::File(self.observer.anchors.locate(template))),
        );
        others.push(Input::WriteSettings);
        let all: Vec<&Input> = wanted
            .iter()
            .flatten()
            .chain(&others)
            .collect::<HashSet<_>>()
            .into_iter()
            .collect();

        let present = self.observer.values(&all);
        let sightings = Sightings::take(&self.project.cache);
        let latecomers = self.latecomers(&sightings);
        // Workers and threads cannot have the driver ask git before they do.
        let unseen = all.iter().copied().filter(|it| !self.seen.contains_key(it));
        let doubtful = self.observer.doubtful_answers(unseen, self.started);
        let settled = |(input, now): (&Input, Digest)| {
            let is_as_at_first = self.seen.get(input) == Some(&now);
            let held = self.held(input, now)
                && !doubtful.contains(input)
                && !latecomers.contains(input)
                && (is_as_at_first || !self.differs_from_sighting(input, &sightings));
            (input.clone(), if held { now } else { UNSETTLED })
        };
        let mut values: HashMap<Input, Digest> =
            all.into_iter().zip(present).map(settled).collect();
        // Temporary files would pile up in the steps that only ever grow.
        values.retain(|input, value| *value != ABSENT || !self.is_temporary(input));
        for (record, inputs) in [&mut records.environment, &mut records.site]
            .into_iter()
            .zip(wanted)
        {
            record
                .steps
                .values_mut()
                .for_each(|step| step.inputs.retain(|input| values.contains_key(input)));
            record.values = inputs
                .into_iter()
                .filter_map(|input| values.get(&input).map(|&now| (input, now)))
                .collect();
            record.made = self.started;
        }
        values
    }

    fn is_temporary(&self, input: &Input) -> bool {
        input.location().is_some_and(|at| {
            at.anchor == Anchor::Absolute && self.written.contains(Path::new(&at.path))
        })
    }

    /// Whether the input had the value `now` all through the build, or got it from the build itself.
    fn held(&self, input: &Input, now: Digest) -> bool {
        let path = input
            .location()
            .map(|location| self.observer.anchors.path(location));
        let is_among =
            |paths: &HashSet<PathBuf>| path.as_ref().is_some_and(|path| paths.contains(path));
        let is_partly_ours = *input == Input::Declared
            && (self.observer.declared_files().iter()).any(|file| self.written.contains(file));
        let as_first_seen = is_among(&self.written)
            || is_partly_ours
            || self.seen.get(input).is_none_or(|&seen| seen == now);
        as_first_seen
            && (is_among(&self.excused)
                || !self.observer.disturbed(input, self.started, &self.written))
    }

    /// Whether someone else has changed a path since the build first used it.
    fn differs_from_sighting(&self, input: &Input, sightings: &Sightings) -> bool {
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
    fn latecomers(&self, sightings: &Sightings) -> HashSet<Input> {
        let anchors = &self.observer.anchors;
        let as_input = |file: &Path| Input::File(anchors.locate(file));
        let (known, unknown): (Vec<_>, Vec<_>) = (self.tree.files.iter())
            .partition(|file| self.seen.contains_key(&as_input(file)) || sightings.has(file));
        if unknown.is_empty() {
            return HashSet::new();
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
