//! Whose a file is. Nothing outside the cache is removed, or offered to the bridge to replace, but through here.
//!
//! A file is ours if a build made it, it is still as that build left it, its path passes no link that leaves the
//! folder, and git does not track it. The caller brings the first as a [`Mark`]; [`Folder`] checks the rest.

mod git;
mod journal;
mod ledger;
mod same_file;
mod upgrade;

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use self::git::git_folder;
pub use self::journal::{Heartbeat, Snapshot};
pub use self::ledger::{Ledger, Removed, users_files};
pub use self::same_file::Wanted;
use crate::base::diagnostic::{Diagnostic, Level};
use crate::base::digest::Digest;
use crate::base::error::{Error, Result};
use crate::base::system;
use crate::config::paths::shown;
use crate::graph::ABSENT;

/// A repository in an output folder is never ours, whoever wrote into it.
pub const VERSION_CONTROL: [&str; 4] = [".git", ".hg", ".jj", ".svn"];
const NAMES_IN_A_NOTE: usize = 3;

/// What a build left at a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mark {
    File(Digest),
    /// The digest is of where it leads.
    Link(Digest),
    /// It goes only once it is empty.
    Folder,
}

/// Gives the digest of each file. A build's has most of them at hand; [`read_digests`] reads them all.
pub type Digests<'a> = &'a mut dyn FnMut(&[&Path]) -> Vec<Digest>;

pub fn read_digests(files: &[&Path]) -> Vec<Digest> {
    files.par_iter().map(|file| read_digest(file)).collect()
}

fn read_digest(file: &Path) -> Digest {
    let mut hasher = blake3::Hasher::new();
    let read = File::open(file).and_then(|file| hasher.update_reader(file).map(drop));
    read.map_or(ABSENT, |()| hasher.finalize().into())
}

/// What is at each path now. None if nothing is, or nothing that can be read.
fn marks(paths: &[&Path], digests: Digests<'_>) -> Vec<Option<Mark>> {
    let kinds: Vec<_> = (paths.par_iter().with_min_len(64))
        .map(|path| path.symlink_metadata().ok().map(|it| it.file_type()))
        .collect();
    let files = paths.iter().zip(&kinds);
    let files = files.filter(|(_, kind)| kind.is_some_and(|kind| kind.is_file()));
    let mut contents = digests(&files.map(|(path, _)| *path).collect::<Vec<_>>()).into_iter();
    let mark = |(path, kind): (&&Path, Option<fs::FileType>)| match kind? {
        kind if kind.is_file() => contents.next().filter(|it| *it != ABSENT).map(Mark::File),
        kind if kind.is_symlink() => {
            let target = fs::read_link(path).ok()?.into_os_string();
            Some(Mark::Link(Digest::of(target.as_encoded_bytes())))
        }
        kind => kind.is_dir().then_some(Mark::Folder),
    };
    paths.iter().zip(kinds).map(mark).collect()
}

/// Why a file that a build made is not ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Objection {
    Changed,
    BehindLink,
    Tracked,
    UnreadableIndex,
    /// The run that made it also removed a file of the user's.
    MayBeOnlyCopy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Removal {
    Done,
    Absent,
    /// A folder with something in it.
    Occupied,
    Kept(Objection),
}

/// A folder that builds write into and that may hold the user's files too.
pub struct Folder {
    top: PathBuf,
    real_top: PathBuf,
    git: git::Indexes,
    stays_inside: HashMap<PathBuf, bool>,
}

impl Folder {
    pub fn new(top: &Path) -> Self {
        Self {
            top: top.to_owned(),
            real_top: system::real_path(top).unwrap_or_else(|_| top.to_owned()),
            git: git::Indexes::default(),
            stays_inside: HashMap::default(),
        }
    }

    /// For a file that is known to be as a build left it.
    pub fn objection(&mut self, path: &Path) -> Option<Objection> {
        let parent = path.parent().unwrap_or(path);
        if !self.stays_inside.contains_key(parent) {
            let real = system::real_path(parent);
            let is_inside = real.is_ok_and(|real| real.starts_with(&self.real_top));
            self.stays_inside.insert(parent.to_owned(), is_inside);
        }
        if !self.stays_inside[parent] {
            return Some(Objection::BehindLink);
        }
        match self.git.tracks(path) {
            Some(is_tracked) => is_tracked.then_some(Objection::Tracked),
            None => Some(Objection::UnreadableIndex),
        }
    }

    /// Removes what a build left at `path`, if it is still ours. The file is read again, whatever is known of it.
    pub fn remove(&mut self, path: &Path, made: Mark) -> Result<Removal> {
        if path.symlink_metadata().is_err() {
            return Ok(Removal::Absent);
        }
        if marks(&[path], &mut read_digests)[0] != Some(made) {
            return Ok(Removal::Kept(Objection::Changed));
        }
        if let Some(objection) = self.objection(path) {
            return Ok(Removal::Kept(objection));
        }
        if made == Mark::Folder {
            return Ok(fs::remove_dir(path).map_or(Removal::Occupied, |()| Removal::Done));
        }
        remove_entry(path).map(|()| Removal::Done)
    }

    /// As [`Self::remove`], and then the folders that this leaves empty, for files whose folders are on no record.
    pub fn remove_with_folders(&mut self, path: &Path, made: Mark) -> Result<Removal> {
        let removal = self.remove(path, made)?;
        let folders = path.ancestors().skip(1);
        for folder in folders.take_while(|it| *it != self.top && it.starts_with(&self.top)) {
            if removal != Removal::Done || fs::remove_dir(folder).is_err() {
                break;
            }
        }
        Ok(removal)
    }

    /// Empties the folder on the user's own order, as `sphinx-build -M clean` does, whoever made the files. Version
    /// control's folders, what git tracks, and whatever `spares` names stay. Follows no link.
    pub fn empty(&mut self, spares: impl Fn(&Path) -> bool) -> Result<Removed> {
        let mut removed = Removed::default();
        let entries: Vec<_> = walk(&self.top, &spares).collect();
        for entry in entries.iter().rev() {
            if entry.file_type().is_dir() {
                let _ = fs::remove_dir(entry.path());
            } else if let Some(objection) = self.objection(entry.path()) {
                removed.kept.push((objection, entry.path().to_owned()));
            } else {
                remove_entry(entry.path())?;
                removed.files.push(entry.path().to_owned());
            }
        }
        Ok(removed)
    }
}

/// All below `top`, each folder before what it holds, but for version control's folders and what `skips` names.
pub fn walk(top: &Path, skips: impl Fn(&Path) -> bool) -> impl Iterator<Item = walkdir::DirEntry> {
    let entries = walkdir::WalkDir::new(top).min_depth(1).into_iter();
    let enters = move |entry: &walkdir::DirEntry| {
        let is_repository = VERSION_CONTROL.iter().any(|it| entry.file_name() == *it);
        !is_repository && !skips(entry.path())
    };
    entries.filter_entry(enters).flatten()
}

fn remove_entry(path: &Path) -> Result<()> {
    // On Windows, a link to a folder is removed as a folder.
    match fs::remove_file(path).or_else(|cause| fs::remove_dir(path).map_err(|_| cause)) {
        Err(cause) if cause.kind() != ErrorKind::NotFound => Err(Error::io("remove", path, &cause)),
        _ => Ok(()),
    }
}

/// A note for each reason why files that a build made are not ours.
pub fn notes(root: &Path, mut kept: Vec<(Objection, PathBuf)>) -> Vec<Diagnostic> {
    kept.sort();
    kept.dedup();
    let note = |files: &[(Objection, PathBuf)]| {
        let named = files.iter().take(NAMES_IN_A_NOTE);
        let names: Vec<_> = named.map(|(_, path)| shown(root, path)).collect();
        let more = match files.len() - names.len() {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        let it = if files.len() == 1 { "it" } else { "them" };
        let (why, how) = match files[0].0 {
            Objection::Changed => (format!("something else has changed {it}"), "delete"),
            Objection::BehindLink => (format!("the way to {it} leaves by a link"), "delete"),
            Objection::Tracked => (format!("git tracks {it}"), "`git rm`"),
            Objection::MayBeOnlyCopy => (
                format!("a file that may be yours was removed, and may live on only in {it}"),
                "delete",
            ),
            Objection::UnreadableIndex => (
                format!("git may track {it}, and its index cannot be read"),
                "delete",
            ),
        };
        let message = format!("kept {}{more}, since {why}", names.join(", "));
        Diagnostic {
            help: vec![format!("{how} {it} yourself, unless you want {it}")],
            ..Diagnostic::new(Level::Note, message)
        }
    };
    kept.chunk_by(|a, b| a.0 == b.0).map(note).collect()
}
