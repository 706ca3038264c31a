//! Which files git tracks, read from its index, since many a container has a checkout and no git.

use std::fs;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use gix_index::hash::Kind;

use crate::base::system;
use crate::base::text::slashed;

/// The paths in one index, folded: where the disk ignores case or the form of an accent, so does git.
type Names = HashSet<String>;

#[derive(Default)]
pub struct Indexes {
    /// The checkouts that hold each folder, innermost first.
    around: HashMap<PathBuf, Vec<PathBuf>>,
    /// None for an index that cannot be read.
    names: HashMap<PathBuf, Option<Names>>,
}

impl Indexes {
    /// None if that cannot be told.
    pub fn tracks(&mut self, path: &Path) -> Option<bool> {
        let folder = path.parent().unwrap_or(path);
        if !self.around.contains_key(folder) {
            let checkouts = folder.ancestors().filter(|it| it.join(".git").exists());
            let checkouts = checkouts.map(Path::to_owned).collect();
            self.around.insert(folder.to_owned(), checkouts);
        }
        for checkout in &self.around[folder] {
            if !self.names.contains_key(checkout) {
                self.names.insert(checkout.clone(), read_index(checkout));
            }
            let name = system::folded(&slashed(path.strip_prefix(checkout).ok()?));
            if self.names[checkout].as_ref()?.contains(&name) {
                return Some(true);
            }
        }
        Some(false)
    }
}

/// In a worktree or a submodule, `.git` is a file that names the real folder.
pub fn git_folder(checkout: &Path) -> PathBuf {
    let usual = checkout.join(".git");
    fs::read_to_string(&usual).map_or(usual, |text| {
        checkout.join(text.trim().trim_start_matches("gitdir: "))
    })
}

fn read_index(checkout: &Path) -> Option<Names> {
    let path = git_folder(checkout).join("index");
    let open = |hash| gix_index::File::at_or_default(&path, hash, false, Default::default()).ok();
    let index = [Kind::Sha1, Kind::Sha256].into_iter().find_map(open)?;
    let names = index.entries().iter().map(|entry| entry.path(&index));
    Some(
        names
            .map(|name| system::folded(&name.to_string()))
            .collect(),
    )
}
