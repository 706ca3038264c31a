//! Finds all files below the source folder, and the project's Python.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use regex::RegexSet;

use super::folders::{TOOL_MARKERS, is_litter};
use crate::base::system;
use crate::base::text::slashed;
use crate::config::Project;

const SKIPPED_NAMES: &[&str] = &[
    ".git",
    ".hg",
    ".svn",
    ".jj",
    ".tox",
    ".nox",
    "node_modules",
    "site-packages",
];
/// A folder with one of these in it holds a build.
const BUILD_MARKERS: [&str; 3] = [".docsbuild", ".doctrees", ".buildinfo"];
/// The walk recurses on rayon's threads, whose stacks hold only some hundred levels.
const STACK_FOR_A_FOLDER: usize = 256 << 10;

#[derive(Debug, Default)]
pub struct Tree {
    pub files: Vec<PathBuf>,
    pub folders: Vec<PathBuf>,
    /// Links to a folder that holds them.
    pub loops: Vec<PathBuf>,
    /// Kept for the next scan, since a build makes several.
    excluded: RegexSet,
}

struct Walk<'a> {
    project: &'a Project,
    out_dir: &'a Path,
    excluded: &'a RegexSet,
}

#[derive(Default)]
struct Found {
    files: Vec<PathBuf>,
    folders: Vec<PathBuf>,
    loops: Vec<PathBuf>,
}

impl Found {
    fn and(mut self, more: Self) -> Self {
        self.files.extend(more.files);
        self.folders.extend(more.folders);
        self.loops.extend(more.loops);
        self
    }
}

pub fn is_python(path: &Path) -> bool {
    path.extension()
        .is_some_and(|suffix| suffix == "py" || suffix == "pyi")
}

impl Tree {
    /// `excluded` are Sphinx's `exclude_patterns`, and `outside` the packages and modules that lie beyond the root.
    pub fn scan(
        &mut self,
        project: &Project,
        out_dir: &Path,
        excluded: &[String],
        outside: &[PathBuf],
    ) {
        let expressions = expressions_for(excluded);
        if self.excluded.patterns() != expressions {
            self.excluded = RegexSet::new(expressions).unwrap_or_default();
        }
        let walk = Walk {
            project,
            out_dir,
            excluded: &self.excluded,
        };
        let mut found = Found::default();
        let mut starts = vec![&project.root, &project.source];
        starts.extend(project.python_paths.iter().chain(outside));
        for start in starts {
            if start.is_file() {
                found.files.push(start.clone());
            } else if !found.folders.contains(start) {
                let real = system::real_path(start).unwrap_or_else(|_| start.clone());
                found = found.and(walk.folder(start, &[&real]));
            }
        }
        (self.files, self.folders, self.loops) = (found.files, found.folders, found.loops);
        self.files.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        self.files.dedup();
    }
}

impl Walk<'_> {
    /// `trail` has the real path of each folder from the start down to this one.
    fn folder(&self, folder: &Path, trail: &[&Path]) -> Found {
        let (Ok(listing), Some(real)) = (fs::read_dir(folder), trail.last()) else {
            return Found::default();
        };
        let entries: Vec<(OsString, fs::FileType)> = listing
            .flatten()
            .filter_map(|entry| Some((entry.file_name(), entry.file_type().ok()?)))
            .collect();
        let has = |wanted: &str| entries.iter().any(|(name, _)| name == wanted);
        let below_source = folder.strip_prefix(&self.project.source).ok();
        let is_packaging_output =
            below_source.is_none() && folder.ends_with("build") && !has("__init__.py");
        let is_start = trail.len() == 1 || self.project.source.starts_with(folder);
        let mut markers = TOOL_MARKERS.into_iter().chain(BUILD_MARKERS);
        if !is_start && (is_packaging_output || markers.any(has)) {
            return Found::default();
        }
        let (mut found, mut below) = (Found::default(), Vec::new());
        found.folders.push(folder.to_owned());
        for (name, kind) in &entries {
            let (path, text) = (folder.join(name), name.to_string_lossy());
            if is_litter(&path) || SKIPPED_NAMES.contains(&&*text) {
                continue;
            }
            let is_source = below_source.is_some_and(|below| !self.is_excluded(below, &text));
            if !(kind.is_dir() || kind.is_symlink() && path.is_dir()) {
                if (is_source || is_python(&path))
                    && self.project.warning_file.as_ref() != Some(&path)
                {
                    found.files.push(path);
                }
            } else if self.is_ours(&path) || text.starts_with('.') && !is_source {
                continue;
            } else if kind.is_dir() {
                below.push((path, real.join(name)));
            } else if let Ok(target) = system::real_path(&path) {
                if trail.iter().any(|above| above.starts_with(&target)) {
                    found.loops.push(path);
                } else if is_source || path.join("__init__.py").exists() {
                    below.push((path, target));
                }
            }
        }
        let inner = |(path, real): &(PathBuf, PathBuf)| {
            let trail = [trail, &[real]].concat();
            stacker::maybe_grow(STACK_FOR_A_FOLDER, 8 * STACK_FOR_A_FOLDER, || {
                self.folder(path, &trail)
            })
        };
        found.and(
            below
                .par_iter()
                .map(inner)
                .reduce(Found::default, Found::and),
        )
    }

    fn is_ours(&self, folder: &Path) -> bool {
        let is_output =
            folder == self.project.build || folder == self.project.cache || folder == self.out_dir;
        is_output && !self.project.source.starts_with(folder)
    }

    fn is_excluded(&self, folder: &Path, name: &str) -> bool {
        self.excluded.is_match(&slashed(&folder.join(name)))
    }
}

/// Matches what Sphinx's patterns do, and all below that. A `[...]` class is left out, which only makes more files count.
fn expressions_for(patterns: &[String]) -> Vec<String> {
    let translated = patterns.iter().filter(|it| !it.contains('[')).map(|it| {
        let any = regex::escape(it).replace(r"\*\*", ".*");
        let whole = any.replace(r"\*", "[^/]*").replace(r"\?", "[^/]");
        format!("^{whole}(/|$)")
    });
    translated.collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn patterns_mean_what_they_mean_to_sphinx() {
        for (pattern, path, expected) in [
            ("_build", "_build", true),
            ("_build", "_build/a.rst", true),
            ("_build", "_builder.rst", false),
            ("*.txt", "a/b.txt", false),
            ("**.txt", "a/b.txt", true),
            ("**/drafts", "a/drafts", true),
            ("**/drafts", "drafts", false),
            ("a?c", "a/c", false),
        ] {
            let set = regex::RegexSet::new(super::expressions_for(&[pattern.to_owned()])).unwrap();
            assert_eq!(set.is_match(path), expected, "{pattern} {path}");
        }
    }
}
