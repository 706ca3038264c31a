//! All that the builds of one target have made in one folder. It is a file beside the database, so that a cache that is
//! rebuilt still knows it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Component, Path, PathBuf};

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::journal::{self, Claim, Snapshot};
use super::{
    Digests, Folder, Mark, Objection, Removal, VERSION_CONTROL, Wanted, marks, upgrade, walk,
};
use crate::base::digest::Digest;
use crate::base::error::{IoContext, Result};
use crate::base::files;
use crate::inputs::{Moment, joined};

const PREFIX: &str = "outputs-";
/// What a release that kept no digests has in its place.
const LIST_PREFIX: &str = "journal-";
/// Where a run removed a file of the user's. A later run, of any target, may put it back.
const VACATED: &str = "vacated";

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
    /// What a run made and may not claim, for the caller to tell the user.
    pub kept: Vec<(Objection, PathBuf)>,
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
            claimed: HashSet::default(),
            kept: Vec::new(),
        };
        ledger.take_in_list(&cache.join(format!("{LIST_PREFIX}{name}")), digests)?;
        ledger.recover(digests)?;
        Ok(ledger)
    }

    /// Those of every target that was built with this cache.
    pub fn all_in(cache: &Path, digests: Digests<'_>) -> Result<Vec<Self>> {
        let mut ledgers = Vec::new();
        for (stored, file) in load_all(cache) {
            let mut ledger = Self {
                folder: joined(cache, &stored.folder),
                file,
                stored,
                claimed: HashSet::default(),
                kept: Vec::new(),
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

    /// Where the bridge links the user's files that a hook removes.
    pub fn spares(&self) -> PathBuf {
        self.file.with_extension("spares")
    }

    /// A run that was cut short may have held them in memory, to write them again at its end.
    pub fn put_back_spares(&self) -> Result<()> {
        let spares = self.spares();
        for spare in walk(&spares, |_| false).filter(|it| !it.file_type().is_dir()) {
            let name = spare.path().strip_prefix(&spares).unwrap_or(spare.path());
            let path = self.folder.join(name);
            if path.symlink_metadata().is_err() && files::create_parent(&path).is_ok() {
                fs::rename(spare.path(), &path).doing("put back", &path)?;
            }
        }
        Ok(())
    }

    /// Puts the user's files on record before a run that keeps a journal, so that a kill cannot hide their loss.
    pub fn note_theirs(&self, paths: &[PathBuf]) -> Result<()> {
        journal::write(&journal_of(&self.file), Claim::Theirs, paths)
    }

    /// Ends a run, finished or failed, by taking in its journal.
    pub fn end(&mut self, digests: Digests<'_>) -> Result<()> {
        self.take_in_journal(|_| true, digests)
    }

    /// Ends the run of a program that keeps no journal: it may have changed what was `ours`, and added to the folder.
    pub fn end_unwatched(
        &mut self,
        ours: Vec<PathBuf>,
        theirs: &[PathBuf],
        before: Option<&Snapshot>,
        digests: Digests<'_>,
    ) -> Result<()> {
        let began = journal::last_change(&self.file);
        let changed = ours.into_iter();
        let changed = changed.filter(|path| journal::last_change(path) >= began);
        let mut claims: Vec<_> = changed.map(|path| (Claim::Made, path)).collect();
        claims.extend(before.into_iter().flat_map(Snapshot::arrivals));
        claims.extend(theirs.iter().map(|path| (Claim::Theirs, path.clone())));
        self.take_in(claims, digests)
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

    pub fn forget_last_run(&mut self) {
        self.claimed.clear();
    }

    fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.stored.made.keys().map(|name| self.folder.join(name))
    }

    fn recover(&mut self, digests: Digests<'_>) -> Result<()> {
        let last_beat = journal::last_change(&journal_of(&self.file));
        self.take_in_journal(|path| is_as_of(path, last_beat), digests)?;
        self.forget_last_run();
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
        claims.retain(|(claim, path)| *claim == Claim::Theirs || holds(path));
        if !claims.is_empty() {
            self.take_in(claims, digests)?;
        }
        fs::remove_file(&file).doing("remove", &file)
    }

    fn take_in_list(&mut self, list: &Path, digests: Digests<'_>) -> Result<()> {
        let Some(ours) = upgrade::made_by_sphinx(list, &self.folder) else {
            return Ok(());
        };
        self.take_in(
            ours.into_iter().map(|path| (Claim::Built, path)).collect(),
            digests,
        )?;
        fs::remove_file(list).doing("remove", list)
    }

    /// Only the builder may take the place of a user's file. If one is gone, whatever else the run wrote may hold it.
    fn take_in(&mut self, claims: Vec<(Claim, PathBuf)>, digests: Digests<'_>) -> Result<()> {
        let cache = self.file.parent().unwrap_or(&self.file);
        let began = journal::last_change(&self.file);
        let (mut theirs, mut last_claims) = (HashSet::default(), HashMap::default());
        for (claim, path) in claims {
            if claim == Claim::Theirs {
                theirs.insert(path);
                continue;
            }
            if claim == Claim::Built {
                theirs.remove(&path);
            }
            last_claims.insert(path, claim);
        }
        let lost: Vec<_> = theirs.iter().filter(|it| is_absent(it)).cloned().collect();
        let has_lost = !lost.is_empty();
        theirs.extend(update_vacated(cache, |vacated| vacated.extend(lost))?);
        let named: Vec<_> = (last_claims.into_iter())
            .filter_map(|(path, claim)| Some((name_below(&self.folder, &path)?, path, claim)))
            .collect();
        let now = marks(
            &Vec::from_iter(named.iter().map(|it| it.1.as_path())),
            digests,
        );
        for ((name, path, claim), mark) in named.into_iter().zip(now) {
            self.stored.made.remove(&name);
            let is_older = claim == Claim::Arrived && journal::birth(&path) < began;
            match mark {
                Some(mark) if !is_older && (claim == Claim::Built || !theirs.contains(&path)) => {
                    if has_lost && claim != Claim::Built && mark != Mark::Folder {
                        self.kept.push((Objection::MayBeOnlyCopy, path));
                    } else {
                        self.stored.made.insert(name, mark);
                        self.claimed.insert(path);
                    }
                }
                _ => {}
            }
        }
        self.save()
    }

    fn save(&self) -> Result<()> {
        let text =
            serde_json::to_vec(&self.stored).expect("plain data with string keys serializes");
        files::replace(&self.file, &text)
    }
}

/// The files and links in the folder that no target has made as they are. Those known to be `ours` are not read.
pub fn users_files(
    cache: &Path,
    folder: &Path,
    ours: &[PathBuf],
    digests: Digests<'_>,
) -> Result<Vec<PathBuf>> {
    update_vacated(cache, |vacated| vacated.retain(|path| is_absent(path)))?;
    let ours: HashSet<_> = ours.iter().map(PathBuf::as_path).collect();
    let entries = walk(folder, |path| path == cache);
    let files = entries.filter(|entry| !entry.file_type().is_dir() && !ours.contains(entry.path()));
    let mut theirs: HashSet<_> = files.map(walkdir::DirEntry::into_path).collect();
    if theirs.is_empty() {
        return Ok(Vec::new());
    }
    for (stored, _) in load_all(cache) {
        let top = joined(cache, &stored.folder);
        let made = stored
            .made
            .iter()
            .map(|(name, &mark)| (top.join(name), mark));
        let made: Vec<_> = made.filter(|(path, _)| theirs.contains(path)).collect();
        let now = marks(
            &Vec::from_iter(made.iter().map(|it| it.0.as_path())),
            digests,
        );
        for ((path, _), _) in made
            .iter()
            .zip(now)
            .filter(|(made, now)| *now == Some(made.1))
        {
            theirs.remove(path);
        }
    }
    Ok(theirs.into_iter().collect())
}

fn update_vacated(
    cache: &Path,
    change: impl FnOnce(&mut BTreeSet<PathBuf>),
) -> Result<BTreeSet<PathBuf>> {
    let file = cache.join(VACATED);
    let text = fs::read_to_string(&file).unwrap_or_default();
    let mut paths = text
        .split_terminator('\0')
        .map(|name| joined(cache, name))
        .collect();
    change(&mut paths);
    let names = paths
        .iter()
        .filter_map(|path| pathdiff::diff_paths(path, cache));
    let new_text: String = names.map(|name| format!("{}\0", name.display())).collect();
    if new_text != text {
        files::replace(&file, new_text.as_bytes())?;
    }
    Ok(paths)
}

fn is_absent(path: &Path) -> bool {
    !path.symlink_metadata().is_ok_and(|it| !it.is_dir())
}

fn load_all(cache: &Path) -> impl Iterator<Item = (Stored, PathBuf)> {
    let entries = fs::read_dir(cache).into_iter().flatten().flatten();
    let files = entries.filter(|it| it.file_name().to_string_lossy().starts_with(PREFIX));
    files.filter_map(|it| Some((load(&it.path())?, it.path())))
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
