//! Where in the cache a job keeps its records and files.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Component, Path, PathBuf};

use crate::config::{Job, Mode, Project};
use crate::digest::Digest;
use crate::inputs::Anchors;

const JOURNAL: &str = "journal-";
pub const HASHES: &str = "hashes";

pub struct Layout {
    /// Where Sphinx writes. For `check` and `stubs` that is a scratch folder.
    pub out_dir: PathBuf,
    /// Then no file in it counts as ours.
    pub holds_sources: bool,
    pub doctrees: PathBuf,
    /// The record of what Sphinx has read, which `html` and `check` share.
    pub environment: String,
    /// The record of this job's writing.
    pub site: String,
    /// That of the job that writes the real site.
    pub real_site: String,
}

impl Layout {
    pub fn new(project: &Project, job: &Job) -> Self {
        let place = pathdiff::diff_paths(&job.out_dir, &project.cache)
            .unwrap_or_else(|| job.out_dir.clone());
        let real_site = format!("site {} {}", job.environment, place.display());
        let (site, out_dir) = match job.mode {
            Mode::Build => (real_site.clone(), job.out_dir.clone()),
            Mode::Check => (
                format!("check {}", job.environment),
                project.cache.join("check").join("site"),
            ),
            Mode::Stubs => (
                format!("stubs {}", job.environment),
                project.cache.join("check").join("site"),
            ),
        };
        let folder = job
            .environment
            .replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "+");
        Self {
            holds_sources: project.source.starts_with(&out_dir),
            out_dir,
            doctrees: project.cache.join("doctrees").join(folder),
            environment: format!("environment {}", job.environment),
            site,
            real_site,
        }
    }

    pub fn anchors(&self, project: &Project, job: &Job) -> Anchors {
        let output = if self.holds_sources {
            Path::new("")
        } else {
            &self.out_dir
        };
        Anchors::new(project, &job.python, output)
    }

    /// `conf.py` may exclude other files for another builder or tag.
    pub fn search_path(&self) -> String {
        format!("search path of {}", self.real_site)
    }

    /// The bridge lists each output here before it writes it, so that a killed build leaves no unknown file.
    pub fn journal(&self, project: &Project) -> PathBuf {
        project
            .cache
            .join(format!("{JOURNAL}{}", Digest::of(&self.site)))
    }
}

/// Every file that a finished build with this cache made, by its path below that build's output folder.
pub fn outputs_on_record(project: &Project) -> BTreeSet<PathBuf> {
    let entries = fs::read_dir(&project.cache).into_iter().flatten().flatten();
    let journals = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(JOURNAL));
    let text: String = journals
        .filter_map(|journal| fs::read_to_string(journal.path()).ok())
        .collect();
    let stays_below = |path: &PathBuf| {
        path.components()
            .all(|part| matches!(part, Component::Normal(_)))
    };
    text.lines()
        .map(PathBuf::from)
        .filter(stays_below)
        .collect()
}

pub fn seal_of(site: &str) -> String {
    format!("seal of {site}")
}

pub fn facts_file(project: &Project) -> PathBuf {
    project.cache.join("facts")
}
