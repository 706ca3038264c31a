//! Finds the present value of any input.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::hashes::Hashed;
use super::{
    ABSENT, Anchor, Anchors, Change, FileHashes, Input, Moment, Vault, command, folders, settings,
};
use crate::base::digest::Digest;
use crate::config::{Job, Project};

pub struct Observer<'a> {
    project: &'a Project,
    job: &'a Job,
    pub anchors: Anchors,
    pub hashes: FileHashes,
    pub vault: Vault,
    variables: BTreeMap<String, String>,
    our_folders: Vec<PathBuf>,
    /// Taken once, so that a build that runs past midnight is outdated by it.
    today: Digest,
}

impl<'a> Observer<'a> {
    pub fn new(project: &'a Project, job: &'a Job, anchors: Anchors, hashes: FileHashes) -> Self {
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

    pub fn values(&mut self, inputs: &[&Input]) -> Vec<Digest> {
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

    pub fn changes(&mut self, recorded: &[(Input, Digest)]) -> Vec<Change> {
        let present = self.values(&recorded.iter().map(|(input, _)| input).collect::<Vec<_>>());
        let differing = recorded
            .iter()
            .zip(present)
            .filter(|((input, before), now)| {
                before != now || matches!(input, Input::Unknowable(_))
            });
        differing
            .map(|((input, before), now)| Change {
                input: input.clone(),
                before: *before,
                now,
            })
            .collect()
    }

    pub fn digests(&mut self, paths: &[&Path]) -> Vec<Digest> {
        let inputs: Vec<_> = paths
            .iter()
            .map(|path| Input::File(self.anchors.locate(path)))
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
        inputs: impl Iterator<Item = &'i Input>,
        since: Moment,
    ) -> HashSet<&'i Input> {
        let mut repositories = HashMap::new();
        let is_doubtful = |input: &&'i Input| {
            let Input::Git { folder, args } = *input else {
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
    pub fn disturbed(&self, input: &Input, since: Moment, written: &HashSet<PathBuf>) -> bool {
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
            Input::File(file) => {
                let path = self.anchors.path(file);
                // uv and conda link one file into many environments, and each new link moves its ctime.
                // An install into this one shows in `Input::Packages`.
                let moment = |hashed: &Hashed| match file.anchor {
                    Anchor::Environment => hashed.modified,
                    _ => hashed.changed,
                };
                !written.contains(&path) && self.hashes.last(&path).map(moment).is_some_and(recent)
            }
            Input::Exists(location) => {
                let path = self.anchors.path(location);
                !self.our_folders.contains(&path) && is_new(&path)
            }
            Input::Listing(folder) | Input::Modules(folder) | Input::Packages(folder) => {
                let folder = self.anchors.path(folder);
                let counts = |name: &str, path: &Path| {
                    matches!(input, Input::Listing(_))
                        || folders::is_importable(name, path)
                        || name.ends_with("-info")
                };
                let entries = || folders::entries(&folder, &self.our_folders).unwrap_or_default();
                let is_edited_path_file = |(name, path): &(String, PathBuf)| {
                    let modified = || fs::metadata(path).and_then(|it| it.modified());
                    folders::is_path_file(name) && modified().is_ok_and(|it| recent(it.into()))
                };
                if matches!(input, Input::Packages(_)) && entries().iter().any(is_edited_path_file)
                {
                    return true;
                }
                since.precedes_change_of(&folder)
                    && entries()
                        .iter()
                        .any(|(name, path)| counts(name, path) && is_new(path))
            }
            Input::Declared => self.declared_files().iter().any(|path| is_foreign(path)),
            _ => false,
        }
    }

    fn observe(&self, input: &Input) -> (Digest, Vec<(PathBuf, Option<Hashed>)>) {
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
            Input::File(location) => file(path(location)),
            Input::Exists(location) => fs::metadata(path(location))
                .map_or(ABSENT, |metadata| Digest::of([u8::from(metadata.is_dir())])),
            Input::Listing(folder) => {
                folders::listing(&path(folder), &self.our_folders, |_, _| true)
            }
            Input::Modules(folder) => {
                folders::listing(&path(folder), &self.our_folders, folders::is_importable)
            }
            Input::Packages(folder) => folders::packages(&path(folder), &self.anchors),
            Input::Variable(name) => settings::variable(&self.variables, name),
            Input::VariableNames => Digest::of_value(&self.variables.keys().collect::<Vec<_>>()),
            Input::Git { folder, args } => command::git_output(&path(folder), args),
            Input::Program(name) => command::program(name),
            Input::Today => self.today,
            Input::Interpreter => {
                let config = fs::read_to_string(self.anchors.environment.join("pyvenv.cfg"))
                    .unwrap_or_default();
                let sees_system = config.contains("include-system-site-packages = true");
                let variables = settings::interpreter_variables(&self.variables, &self.anchors);
                Digest::of_value(&(file(self.job.python.clone()), sees_system, variables))
            }
            Input::ReadSettings => settings::for_reading(self.project, self.job, &self.anchors),
            Input::WriteSettings => settings::for_writing(self.project, self.job, &self.anchors),
            Input::Declared => {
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
            Input::Unknowable(_) => ABSENT,
        };
        (value, hashed_anew)
    }
}
