//! All that the builds of one target have made in one folder. It is a file beside the database, so that a cache that is
//! rebuilt still knows it.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::journal::{self, Claim, Snapshot};
use super::{Digests, Folder, Mark, Objection, Removal, VERSION_CONTROL, Wanted, marks};
use crate::base::digest::Digest;
use crate::base::error::{IoContext, Result};
use crate::base::files;
use crate::inputs::{Moment, joined};

const PREFIX: &str = "outputs-";
/// Such a file, from a release that kept no digests, has a path on each line and was written as the build ended.
const LIST_PREFIX: &str = "journal-";

/// Every release must read this shape.
#[derive(Default, Serialize, Deserialize)]
struct Stored {
    /// From the cache, so that the two can move together.
    folder: String,
    /// By path below the folder.
    made: BTreeMap<String, Mark>,
}

pub struct Ledger {
    file: PathBuf,
    folder: PathBuf,
    stored: Stored,
    /// What the last run wrote or asked for again.
    claimed: HashSet<PathBuf>,
}

#[derive(Default)]
pub struct Removed {
    pub files: Vec<PathBuf>,
    pub kept: Vec<(Objection, PathBuf)>,
}

impl Removed {
    pub fn add(&mut self, more: Self) {
        self.files.extend(more.files);
        self.kept.extend(more.kept);
    }
}

impl Ledger {
    /// Takes in what a killed build left. The caller holds the lock.
    pub fn open(cache: &Path, target: &str, folder: &Path, digests: Digests<'_>) -> Result<Self> {
        let name = Digest::of(target);
        let file = cache.join(format!("{PREFIX}{name}"));
        let place = pathdiff::diff_paths(folder, cache).unwrap_or_else(|| folder.to_owned());
        let mut ledger = Self {
            stored: Stored {
                folder: place.to_string_lossy().into_owned(),
                made: load(&file).unwrap_or_default().made,
            },
            file,
            folder: folder.to_owned(),
            claimed: HashSet::new(),
        };
        ledger.take_in_list(&cache.join(format!("{LIST_PREFIX}{name}")), digests)?;
        ledger.recover(digests)?;
        Ok(ledger)
    }

    /// Those of every target that was built with this cache.
    pub fn all_in(cache: &Path, digests: Digests<'_>) -> Result<Vec<Self>> {
        let entries = fs::read_dir(cache).into_iter().flatten().flatten();
        let files = entries.filter(|it| it.file_name().to_string_lossy().starts_with(PREFIX));
        let mut ledgers = Vec::new();
        for (stored, file) in files.filter_map(|it| Some((load(&it.path())?, it.path()))) {
            let mut ledger = Self {
                folder: joined(cache, &stored.folder),
                file,
                stored,
                claimed: HashSet::new(),
            };
            ledger.recover(digests)?;
            ledgers.push(ledger);
        }
        Ok(ledgers)
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn journal(cache: &Path, target: &str) -> PathBuf {
        journal_of(&cache.join(format!("{PREFIX}{}", Digest::of(target))))
    }

    /// Starts a run, and returns what is ours: the files that the run may replace or remove.
    pub fn begin(&mut self, digests: Digests<'_>) -> Result<Vec<PathBuf>> {
        self.save()?;
        let paths: Vec<PathBuf> = self.paths().collect();
        let now = marks(&Vec::from_iter(paths.iter().map(PathBuf::as_path)), digests);
        let intact = (self.stored.made.values().zip(now)).map(|(&made, now)| now == Some(made));
        let mut folder = Folder::new(&self.folder);
        let ours = paths.into_iter().zip(intact);
        let ours = ours.filter(|(path, is_intact)| *is_intact && folder.objection(path).is_none());
        Ok(ours.map(|(path, _)| path).collect())
    }

    /// Ends a run, finished or failed, by taking in its journal.
    pub fn end(&mut self, digests: Digests<'_>) -> Result<()> {
        self.take_in_journal(|_| true, digests)
    }

    /// Ends the run of a program that keeps no journal: it may have changed what was `ours`, and added to the folder.
    pub fn end_unwatched(
        &mut self,
        ours: Vec<PathBuf>,
        before: Option<&Snapshot>,
        digests: Digests<'_>,
    ) -> Result<()> {
        let began = journal::last_change(&self.file);
        let changed = ours.into_iter();
        let changed = changed.filter(|path| journal::last_change(path) >= began);
        let mut claims: Vec<_> = changed.map(|path| (Claim::Made, path)).collect();
        claims.extend(before.into_iter().flat_map(Snapshot::arrivals));
        self.take_in(claims, digests);
        self.save()
    }

    /// Removes what is ours and is neither `wanted` nor from the last run. What is not ours any more is forgotten.
    pub fn remove_all_but(&mut self, wanted: &Wanted) -> Result<Removed> {
        let (mut folder, mut removed) = (Folder::new(&self.folder), Removed::default());
        let unwanted = (self.stored.made.iter().zip(self.paths()))
            .filter(|(_, path)| !wanted.names(path) && !self.claimed.contains(path))
            .map(|((name, &made), path)| (name.clone(), made, path));
        let count = self.stored.made.len();
        // What a folder holds sorts after it.
        for (name, made, path) in unwanted.collect::<Vec<_>>().into_iter().rev() {
            let removal = match made {
                Mark::Folder if holds_anything(&path) => Removal::Occupied,
                _ if wanted.includes(&path) => Removal::Absent,
                _ => folder.remove(&path, made)?,
            };
            match removal {
                Removal::Occupied => continue,
                _ if made == Mark::Folder => {}
                Removal::Done => removed.files.push(path),
                Removal::Kept(objection) => removed.kept.push((objection, path)),
                Removal::Absent => {}
            }
            self.stored.made.remove(&name);
        }
        if self.stored.made.len() != count {
            self.save()?;
        }
        Ok(removed)
    }

    fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.stored.made.keys().map(|name| self.folder.join(name))
    }

    fn recover(&mut self, digests: Digests<'_>) -> Result<()> {
        let last_beat = journal::last_change(&journal_of(&self.file));
        self.take_in_journal(|path| is_as_of(path, last_beat), digests)?;
        self.claimed.clear();
        Ok(())
    }

    fn take_in_journal(
        &mut self,
        holds: impl Fn(&Path) -> bool,
        digests: Digests<'_>,
    ) -> Result<()> {
        let file = journal_of(&self.file);
        self.claimed.clear();
        if !file.exists() {
            return Ok(());
        }
        let mut claims = journal::read(&file);
        claims.retain(|(_, path)| holds(path));
        if !claims.is_empty() {
            self.take_in(claims, digests);
            self.save()?;
        }
        fs::remove_file(&file).doing("remove", &file)
    }

    fn take_in_list(&mut self, list: &Path, digests: Digests<'_>) -> Result<()> {
        let Ok(text) = fs::read(list) else {
            return Ok(());
        };
        let ended = journal::last_change(list);
        // It also names the user's files that a hook touched, and those are older than the cache.
        let first_build = journal::birth(&list.with_file_name("lock"));
        let text = String::from_utf8_lossy(&text);
        let named = text.lines().flat_map(|line| Path::new(line).ancestors());
        let paths = named.map(|name| self.folder.join(name));
        let ours =
            paths.filter(|path| is_as_of(path, ended) && journal::birth(path) >= first_build);
        self.take_in(ours.map(|path| (Claim::Made, path)).collect(), digests);
        self.save()?;
        fs::remove_file(list).doing("remove", list)
    }

    fn take_in(&mut self, claims: Vec<(Claim, PathBuf)>, digests: Digests<'_>) {
        let began = journal::last_change(&self.file);
        // The last claim to each path counts.
        let claims: HashMap<_, _> = claims
            .into_iter()
            .map(|(claim, path)| (path, claim))
            .collect();
        let named: Vec<(String, PathBuf)> = (claims.into_iter())
            .filter(|(path, claim)| *claim == Claim::Made || journal::birth(path) >= began)
            .filter_map(|(path, _)| Some((name_below(&self.folder, &path)?, path)))
            .collect();
        let now = marks(
            &Vec::from_iter(named.iter().map(|(_, path)| path.as_path())),
            digests,
        );
        for ((name, path), mark) in named.into_iter().zip(now) {
            match mark {
                Some(mark) => self.stored.made.insert(name, mark),
                None => self.stored.made.remove(&name),
            };
            self.claimed.insert(path);
        }
    }

    fn save(&self) -> Result<()> {
        let text =
            serde_json::to_vec(&self.stored).expect("plain data with string keys serializes");
        files::replace(&self.file, &text)
    }
}

fn load(file: &Path) -> Option<Stored> {
    let mut stored: Stored = serde_json::from_slice(&fs::read(file).ok()?).ok()?;
    stored.made.retain(|name, _| is_plain(Path::new(name)));
    Some(stored)
}

fn journal_of(ledger: &Path) -> PathBuf {
    ledger.with_extension("journal")
}

fn name_below(folder: &Path, path: &Path) -> Option<String> {
    let name = path.strip_prefix(folder).ok().filter(|it| is_plain(it))?;
    name.to_str().map(str::to_owned)
}

/// Whether the name leads down from its folder, and not into a repository.
fn is_plain(name: &Path) -> bool {
    let is_usual = |part: Component<'_>| match part {
        Component::Normal(part) => !VERSION_CONTROL.iter().any(|it| part == *it),
        _ => false,
    };
    !name.as_os_str().is_empty() && name.components().all(is_usual)
}

/// A folder's time moves with what it holds, and it is never removed with anything in it.
fn is_as_of(path: &Path, moment: Option<Moment>) -> bool {
    let is_folder = path.symlink_metadata().is_ok_and(|it| it.is_dir());
    is_folder || journal::last_change(path) <= moment
}

fn holds_anything(folder: &Path) -> bool {
    fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some())
}
