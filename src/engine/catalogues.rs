//! The `.mo` files that Sphinx compiles beside a project's `.po` files. It trusts them by mtime, and uses one whose
//! source is gone.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::Build;
use crate::base::digest::Digest;
use crate::base::error::Result;
use crate::graph::{ABSENT, Location};
use crate::ownership::{Folder, Mark, Removal};

/// All builders share it, as they share the files.
const COMPILED: &str = "compiled catalogues";

/// Each `.mo` file that a build wrote, with its digest and that of its source.
type Compiled = BTreeMap<Location, [Digest; 2]>;

impl Build<'_> {
    pub(super) fn remove_outdated_catalogues(&mut self) -> Result<()> {
        let compiled: Compiled = self.cache.load(COMPILED).unwrap_or_default();
        let mut checkout = Folder::new(&self.project.repository);
        for (file, [ours, source]) in compiled {
            let path = self.observer.anchors.path(&file);
            let is_outdated = self.catalogue_digests(&path)[1] != source;
            if is_outdated && checkout.remove(&path, Mark::File(ours))? == Removal::Done {
                self.note_written(&path);
            }
        }
        Ok(())
    }

    pub(super) fn record_catalogues(&mut self) -> Result<()> {
        let written: Vec<PathBuf> = (self.written.iter())
            .filter(|path| path.extension().is_some_and(|suffix| suffix == "mo"))
            .cloned()
            .collect();
        if written.is_empty() {
            return Ok(());
        }
        let mut compiled: Compiled = self.cache.load(COMPILED).unwrap_or_default();
        for path in written {
            let (file, digests) = (
                self.observer.anchors.locate(&path),
                self.catalogue_digests(&path),
            );
            if digests.contains(&ABSENT) {
                compiled.remove(&file);
            } else {
                compiled.insert(file, digests);
            }
        }
        self.cache.store(COMPILED, &compiled).map(drop)
    }

    fn catalogue_digests(&mut self, compiled: &Path) -> [Digest; 2] {
        let source = compiled.with_extension("po");
        let digests = self.observer.digests(&[compiled, &source]);
        [digests[0], digests[1]]
    }
}
