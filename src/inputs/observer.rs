//! Finds the present value of any input.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::hashes::Hashed;
use super::{
    ABSENT, Anchor, Anchors, Change, FileHashes, Key, Moment, Vault, command, folders, settings,
};
use crate::base::digest::Digest;
use crate::config::{Job, Project};

pub struct Observer<'a> {
    project: &'a Project,
    job: &'a Job,
    pub anchors: Anchors,
    pub hashes: &'a mut FileHashes,
    pub vault: Vault,
    variables: BTreeMap<String, String>,
    our_folders: Vec<PathBuf>,
    /// Taken once, so that a build that runs past midnight is outdated by it.
    today: Digest,
}

impl<'a> Observer<'a> {
    pub fn new(
        project: &'a Project,
        job: &'a Job,
        anchors: Anchors,
        hashes: &'a mut FileHashes,
    ) -> Self {
        Self {
            project,
            job,
            hashes,
            vault: Vault::new(project, job, &anchors),
            variables: settings::variables(job),
            our_folders: vec![
                project.build.clone(),
                project.cache.clone(),
                job.out_dir.clone(),
            ],
            today: Digest::of(jiff::ZonedDateTime::now().date().to_string()),
            anchors,
        }
    }

    pub fn values(&mut self, inputs: &[&Key]) -> Vec<Digest> {
        let found: Vec<_> = inputs
            .par_iter()
            .with_min_len(32)
            .map(|input| self.observe(input))
            .collect();
        let keep = |(value, files): (Digest, Vec<(PathBuf, Option<Hashed>)>)| {
            files
                .into_iter()
                .for_each(|(path, hashed)| self.hashes.keep(&path, hashed));
            value
        };
        found.into_iter().map(keep).collect()
    }

    pub fn changes<'k>(
        &mut self,
        recorded: impl IntoIterator<Item = &'k (Key, Digest)>,
    ) -> Vec<Change> {
        let recorded = Vec::from_iter(recorded);
        let present = self.values(&recorded.iter().map(|(input, _)| input).collect::<Vec<_>>());
        let pairs = recorded.into_iter().zip(present);
        pairs
            .filter_map(|((key, before), now)| Change::of(key, *before, now))
            .collect()
    }

    pub fn digests(&mut self, paths: &[&Path]) -> Vec<Digest> {
        let inputs: Vec<_> = paths
            .iter()
            .map(|path| Key::File(self.anchors.locate(path)))
            .collect();
        self.values(&inputs.iter().collect::<Vec<_>>())
    }

    /// The digest and mtime that the file had when it was last looked at.
    pub fn last_seen(&self, path: &Path) -> Option<(Digest, Moment)> {
        self.hashes
            .last(path)
            .map(|hashed| (hashed.digest, hashed.modified))
    }

    pub fn declared_files(&self) -> Vec<PathBuf> {
        settings::declared_files(self.project)
    }

    pub fn is_our_folder(&self, path: &Path) -> bool {
        self.our_folders.iter().any(|ours| ours == path)
    }

    /// Those of git's answers that may have been other ones at some time after `since`.
    pub fn doubtful_answers<'i>(
        &self,
        inputs: impl Iterator<Item = &'i Key>,
        since: Moment,
    ) -> HashSet<&'i Key> {
        let mut repositories = HashMap::default();
        let is_doubtful = |input: &&'i Key| {
            let Key::Git { folder, args } = *input else {
                return false;
            };
            command::repository_options(args).is_none_or(|options| {
                *repositories.entry((folder, options)).or_insert_with(|| {
                    let files = command::repository_files(&self.anchors.path(folder), options);
                    files.iter().any(|path| since.precedes_change_of(path))
                })
            })
        };
        inputs.filter(is_doubtful).collect()
    }

    /// Whether someone else changed the input after `since`, going by its last observation.
    /// `written` holds what the build wrote, and the folders around that.
    pub fn disturbed(&self, input: &Key, since: Moment, written: &HashSet<PathBuf>) -> bool {
        let now = Moment::now();
        // A time in the future comes from another machine's clock, and would outdate every build.
        let recent = |changed: Moment| (since..=now).contains(&changed);
        let is_foreign = |path: &Path| !written.contains(path) && since.precedes_change_of(path);
        let is_new = |path: &Path| {
            let created = |metadata: fs::Metadata| {
                metadata.created().map_or(true, |time| recent(time.into()))
            };
            is_foreign(path) && fs::metadata(path).is_ok_and(created)
        };
        match input {
            Key::File(file) => {
                let path = self.anchors.path(file);
                // uv and conda link one file into many environments, and each new link moves its ctime.
                // An install into this one shows in `Key::Packages`.
                let moment = |hashed: &Hashed| match file.anchor {
                    Anchor::Environment => hashed.modified,
                    _ => hashed.changed,
                };
                !written.contains(&path) && self.hashes.last(&path).map(moment).is_some_and(recent)
            }
            Key::Exists(location) => {
                let path = self.anchors.path(location);
                !self.our_folders.contains(&path) && is_new(&path)
            }
            Key::Listing(folder) | Key::Modules(folder) | Key::Packages(folder) => {
                let folder = self.anchors.path(folder);
                let counts = |name: &str, path: &Path| {
                    matches!(input, Key::Listing(_))
                        || folders::is_importable(name, path)
                        || name.ends_with("-info")
                };
                let entries = || folders::entries(&folder, &self.our_folders).unwrap_or_default();
                let is_edited_path_file = |(name, path): &(String, PathBuf)| {
                    let modified = || fs::metadata(path).and_then(|it| it.modified());
                    folders::is_path_file(name) && modified().is_ok_and(|it| recent(it.into()))
                };
                if matches!(input, Key::Packages(_)) && entries().iter().any(is_edited_path_file) {
                    return true;
                }
                since.precedes_change_of(&folder)
                    && entries()
                        .iter()
                        .any(|(name, path)| counts(name, path) && is_new(path))
            }
            Key::Stat(location) => {
                let path = self.anchors.path(location);
                path.is_file() && is_foreign(&path)
            }
            Key::Declared => self.declared_files().iter().any(|path| is_foreign(path)),
            _ => false,
        }
    }

    fn observe(&self, input: &Key) -> (Digest, Vec<(PathBuf, Option<Hashed>)>) {
        let mut hashed_anew = Vec::new();
        let mut file = |path: PathBuf| {
            let hashed = self.hashes.hash(&path);
            if hashed.as_ref() != self.hashes.last(&path) {
                hashed_anew.push((path, hashed));
            }
            hashed.map_or(ABSENT, |hashed| hashed.digest)
        };
        let path = |location| self.anchors.path(location);
        let value = match input {
            Key::File(location) => file(path(location)),
            Key::Exists(location) => fs::metadata(path(location))
                .map_or(ABSENT, |metadata| Digest::of([u8::from(metadata.is_dir())])),
            Key::Stat(location) => folders::stat(&path(location)),
            Key::Listing(folder) => folders::listing(&path(folder), &self.our_folders, |_, _| true),
            Key::Modules(folder) => {
                folders::listing(&path(folder), &self.our_folders, folders::is_importable)
            }
            Key::Packages(folder) => folders::packages(&path(folder), &self.anchors),
            Key::Variable(name) => match self.job.flags.get(name.as_str()) {
                Some(flag) => Digest::of_value(flag),
                None => settings::variable(&self.variables, name),
            },
            Key::Variables => settings::all_variables(&self.variables),
            Key::Git { folder, args } => command::git_output(&path(folder), args),
            Key::Program(name) => command::program(name),
            Key::Today => self.today,
            Key::Interpreter => {
                let config = fs::read_to_string(self.anchors.environment.join("pyvenv.cfg"))
                    .unwrap_or_default();
                let sees_system = config.contains("include-system-site-packages = true");
                let variables = settings::interpreter_variables(&self.variables, &self.anchors);
                Digest::of_value(&(file(self.job.python.clone()), sees_system, variables))
            }
            Key::ReadSettings => settings::for_reading(self.project, self.job, &self.anchors),
            Key::WriteSettings => settings::for_writing(self.project, self.job, &self.anchors),
            Key::Declared => {
                let named = self
                    .declared_files()
                    .into_iter()
                    .map(|path| (self.anchors.locate(&path), file(path)));
                let variables = self
                    .project
                    .inputs
                    .env
                    .iter()
                    .map(|name| (name, self.variables.get(name)));
                Digest::of_value(&(named.collect::<Vec<_>>(), variables.collect::<Vec<_>>()))
            }
            Key::Overrides => Digest::of_value(&settings::sphinx_args(self.job, &self.anchors).0),
            Key::Unknowable(_) | Key::Entry { .. } | Key::Whole(_) => ABSENT,
        };
        (value, hashed_anew)
    }
}
