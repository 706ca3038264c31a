//! Which paths can outdate a build, and which folders must be watched to hear of them.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use crate::base::system;
use crate::config::Project;
use crate::config::load::{FILE_NAME, PYPROJECT};
use crate::inputs::is_environment_or_cache;
use crate::ownership::git_folder;

#[derive(Clone, Default)]
pub struct Inputs {
    /// Files whose content counts, and folders whose list of names does.
    paths: BTreeSet<PathBuf>,
    /// A page may name a file otherwise than the disk does, and events have the disk's spelling.
    folded: HashSet<String>,
    root: PathBuf,
    /// Set while no build has said what it uses: then the content of a file in those folders may count too.
    guessed: Option<Vec<PathBuf>>,
    settings: Vec<PathBuf>,
    outputs: Vec<PathBuf>,
    /// Where git keeps its lock while it changes the files.
    pub(super) checkout_lock: PathBuf,
}

impl Inputs {
    /// The inputs of a build that succeeded.
    pub fn observed(project: &Project, out_dir: &Path, mut paths: BTreeSet<PathBuf>) -> Self {
        let mut settings = vec![project.root.join(FILE_NAME), project.root.join(PYPROJECT)];
        settings.extend(project.config_file.clone());
        paths.extend(settings.iter().cloned());
        paths.extend(project.conf_dir.iter().map(|folder| folder.join("conf.py")));
        // An edit behind a link is reported where the file really is.
        let links = paths.iter().filter(|path| path.is_symlink());
        let targets: Vec<_> = links.flat_map(system::real_path).collect();
        paths.extend(targets);
        let outputs = [out_dir, &project.cache, &project.build];
        let outputs = outputs
            .iter()
            .filter(|out| !project.source.starts_with(out));
        Self {
            settings,
            outputs: outputs.map(|out| out.to_path_buf()).collect(),
            checkout_lock: git_folder(&project.repository).join("index.lock"),
            ..Self::of(&project.root, paths)
        }
    }

    pub(super) fn of(root: &Path, paths: BTreeSet<PathBuf>) -> Self {
        Self {
            folded: paths
                .iter()
                .map(|it| system::folded(&it.to_string_lossy()))
                .collect(),
            root: root.to_owned(),
            paths,
            ..Self::default()
        }
    }

    /// Before the first build and after a failed one: what was known, the pages, and the project's Python.
    pub fn guessed(project: &Project, out_dir: &Path, known: &Self) -> Self {
        let mut inputs = Self::observed(project, out_dir, known.paths.clone());
        let pages: Vec<_> = project.conf_dir.iter().chain([&project.source]).collect();
        let tops = project.python_paths.iter().chain([&project.root]);
        for top in tops.chain(pages.iter().copied()) {
            inputs.add_tree(top);
        }
        inputs.guessed = Some(pages.into_iter().cloned().collect());
        inputs
    }

    /// Also follows the names in `top` and in the folders below it.
    pub(super) fn add_tree(&mut self, top: &Path) {
        let may_hold_inputs = |entry: &walkdir::DirEntry| {
            entry.file_type().is_dir()
                && !self.is_output(entry.path())
                && (entry.depth() == 0 || !is_foreign(entry.path()))
        };
        let walk = walkdir::WalkDir::new(top).into_iter();
        let folders = walk.filter_entry(may_hold_inputs).flatten();
        let folders: Vec<_> = folders.map(walkdir::DirEntry::into_path).collect();
        self.paths.extend(folders);
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.paths.iter()
    }

    pub(super) fn is_setting(&self, path: &Path) -> bool {
        self.settings.iter().any(|file| file == path)
    }

    /// Whether a build that succeeded used this very file, and did not write it.
    pub(super) fn is_certain(&self, path: &Path) -> bool {
        self.paths.contains(path) && !path.is_dir()
    }

    /// `renames` is for a path that came or went, as opposed to one that was written to.
    pub(super) fn concern(&self, path: &Path, renames: bool) -> bool {
        if self.paths.contains(path) {
            return true;
        }
        if self.is_output(path) {
            return false;
        }
        if self
            .folded
            .contains(&system::folded(&path.to_string_lossy()))
        {
            return true;
        }
        let mut after = self.paths.range(path.to_owned()..);
        if renames && after.next().is_some_and(|next| next.starts_with(path)) {
            return true;
        }
        let is_listed = path.parent().is_some_and(|up| self.paths.contains(up));
        let may_be_read = self.guessed.as_ref().is_some_and(|pages| {
            let is_python = path.extension().is_some_and(|end| end == "py");
            is_python || pages.iter().any(|folder| path.starts_with(folder))
        });
        is_listed && (renames || may_be_read) && !is_editors(path) && !is_foreign(path)
    }

    /// An editor saves by renaming, so a file is heard of through its folder. A missing one, through the nearest above.
    pub(super) fn folders(&self) -> BTreeSet<PathBuf> {
        let mut folders = BTreeSet::new();
        for path in &self.paths {
            let is_folder = |up: &&Path| folders.contains(up) || up.is_dir();
            let above = path.ancestors().skip(1).find(is_folder);
            folders.extend(above);
            folders.extend(path.is_dir().then_some(path.as_path()));
        }
        folders.into_iter().map(Path::to_owned).collect()
    }

    /// The root, and the outermost of the folders that are not in it. Each of those around it is in this too.
    pub(super) fn trees(&self) -> BTreeSet<PathBuf> {
        let mut folders = self.folders();
        folders.insert(self.root.clone());
        let covers = |up: &Path| folders.contains(up) && !self.is_around_root(up);
        let is_outermost = |it: &&PathBuf| !it.ancestors().skip(1).any(covers);
        folders.iter().filter(is_outermost).cloned().collect()
    }

    /// Such a folder may be the whole disk, so it is never watched as a tree.
    pub(super) fn is_around_root(&self, folder: &Path) -> bool {
        self.root.starts_with(folder) && folder != self.root
    }

    fn is_output(&self, path: &Path) -> bool {
        self.outputs.iter().any(|out| path.starts_with(out))
    }
}

/// A folder of some tool's own.
fn is_foreign(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_hidden = name.starts_with('.') && path.is_dir();
    is_hidden || matches!(&*name, "__pycache__" | "node_modules") || is_environment_or_cache(path)
}

/// Swap, backup and probe files.
fn is_editors(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let endings = ["~", "#", ".swp", ".swo", ".swx", ".tmp", "___", ".DS_Store"];
    name.starts_with(".#") || name == "4913" || endings.iter().any(|end| name.ends_with(end))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn content_counts_for_known_files_and_names_for_known_folders() {
        let mut inputs = Inputs {
            paths: ["/p/docs", "/p/docs/a.rst", "/p/data/new/b.csv"]
                .map(PathBuf::from)
                .into(),
            outputs: vec!["/p/docs/_build".into()],
            ..Inputs::default()
        };
        let concerns = |inputs: &Inputs, path| {
            [false, true].map(|renames| inputs.concern(Path::new(path), renames))
        };
        assert_eq!(concerns(&inputs, "/p/docs/a.rst"), [true, true]);
        assert_eq!(concerns(&inputs, "/p/docs/serve.log"), [false, true]);
        assert_eq!(concerns(&inputs, "/p/data/new"), [false, true]);
        for path in ["/p/docs/.a.rst.swp", "/p/docs/_build", "/p/data/c.csv"] {
            assert_eq!(concerns(&inputs, path), [false, false], "{path}");
        }
        inputs.guessed = Some(vec!["/p/docs".into()]);
        assert_eq!(concerns(&inputs, "/p/docs/conf.py"), [true, true]);
    }
}
