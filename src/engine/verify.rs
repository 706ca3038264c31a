//! `--verify`: a clean build by Sphinx as it comes, in a scratch copy, compared with ours.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use foldhash::HashSet;
use walkdir::WalkDir;

use super::layout::Layout;
use super::moving;
use super::protocol::Demand;
use super::traces::Stored;
use super::{Engine, Report, lock, outputs, stub_files};
use crate::base::error::{Error, IoContext, Result};
use crate::base::shell::Shell;
use crate::config::{Job, Mode, Project};
use crate::graph::Anchor;
use crate::store::Cache;

/// Each difference, as a sentence.
pub fn verify(project: &Project, job: &Job, shell: &Shell, report: &Report) -> Result<Vec<String>> {
    if !job.filenames.is_empty() {
        return Err(
            Error::new("`--verify` compares whole sites, so it takes no file names")
                .help("leave one of the two out"),
        );
    }
    let temporary = tempfile::Builder::new()
        .prefix("docsbuild-verify-")
        .tempdir()
        .doing("create", &std::env::temp_dir())?;
    let scratch = dunce::canonicalize(temporary.path()).doing("find", temporary.path())?;
    let top = project
        .repository
        .ancestors()
        .find(|folder| project.source.starts_with(folder));
    let top = top.unwrap_or(&project.repository);
    let copy = scratch.join(top.file_name().unwrap_or("project".as_ref()));
    let stubs = stub_files::own_stubs(project).into_iter();
    let generated = {
        let _lock = lock(project, shell)?;
        outputs::generated_sources(project)?
    };
    let (made_folders, generated): (Vec<_>, Vec<_>) =
        generated.into_iter().partition(|path| path.is_dir());
    let left_out = (stubs.chain(generated)).chain([project.cache.clone(), job.out_dir.clone()]);
    let left_out = left_out
        .filter(|path| !project.source.starts_with(path))
        .collect();
    Mirror { project, left_out }.folder(top, &copy)?;

    let moved = |path: &PathBuf| {
        path.strip_prefix(top).map_or_else(
            |_| path.clone(),
            |rest| copy.join(rest).components().collect(),
        )
    };
    // What a folder holds sorts after it, and one with a file of the user's stays.
    for folder in made_folders.iter().rev() {
        let _ = fs::remove_dir(moved(folder));
    }
    let in_scratch = |path: &PathBuf, name| {
        if path.starts_with(top) {
            moved(path)
        } else {
            scratch.join(name)
        }
    };
    let mut clean_project = Project {
        root: moved(&project.root),
        repository: moved(&project.repository),
        source: moved(&project.source),
        conf_dir: project.conf_dir.as_ref().map(moved),
        build: in_scratch(&project.build, "build"),
        cache: scratch.join("cache"),
        cwd: moved(&project.cwd),
        python_paths: project.python_paths.iter().map(moved).collect(),
        ..project.clone()
    };
    clean_project.inputs.base = moved(&project.inputs.base);
    let mode = if job.mode == Mode::Check {
        Mode::Build
    } else {
        job.mode
    };
    let out_dir = in_scratch(&job.out_dir, "site");
    let mut clean_job = Job {
        mode,
        out_dir,
        filenames: Vec::new(),
        tunings: false,
        timings: false,
        ..job.clone()
    };
    // An editable install must lead into the copy too.
    clean_job.variables.insert(
        "DOCSBUILD_COPY".into(),
        serde_json::json!([top, copy]).to_string(),
    );
    let demands = [(Demand::Plain, "`--verify` was given".to_owned())].into();
    let clean = Engine::default().build_with(&clean_project, &clean_job, shell, demands)?;

    let back = [(
        copy.to_string_lossy().into_owned(),
        top.to_string_lossy().into_owned(),
    )];
    let mut differences = match job.mode {
        Mode::Build => compare_sites(project, job, &clean_job.out_dir, &back),
        Mode::Check | Mode::Stubs => Vec::new(),
    };
    let clean_log = moving::moved(&clean.warning_log, &back);
    let (ours, theirs): (BTreeSet<_>, BTreeSet<_>) = (
        report.warning_log.lines().collect(),
        clean_log.lines().collect(),
    );
    differences.extend(
        theirs
            .difference(&ours)
            .map(|line| format!("only a clean build warns: {line}")),
    );
    differences.extend(
        ours.difference(&theirs)
            .map(|line| format!("a clean build does not warn: {line}")),
    );
    Ok(differences)
}

struct Mirror<'a> {
    project: &'a Project,
    left_out: HashSet<PathBuf>,
}

impl Mirror<'_> {
    fn folder(&self, from: &Path, to: &Path) -> Result<()> {
        fs::create_dir_all(to).doing("create", to)?;
        for entry in fs::read_dir(from).doing("list", from)?.flatten() {
            let (path, copy) = (entry.path(), to.join(entry.file_name()));
            let kind = entry.file_type().doing("read", &path)?;
            if self.left_out.contains(&path) || path.ends_with("__pycache__") {
                continue;
            } else if kind.is_symlink() {
                let target = fs::read_link(&path).doing("read", &path)?;
                let stays_inside = dunce::canonicalize(&path)
                    .is_ok_and(|it| it.starts_with(&self.project.repository));
                link(
                    if stays_inside { &target } else { &path },
                    &copy,
                    path.is_dir(),
                )?;
            } else if kind.is_file() {
                fs::copy(&path, &copy).doing("copy", &path)?;
            } else if kind.is_dir() && self.is_worth_copying(&path) {
                self.folder(&path, &copy)?;
            } else if kind.is_dir() {
                link(&path, &copy, true)?;
            }
        }
        Ok(())
    }

    /// Environments, version control and the rest of a large repository are only linked.
    fn is_worth_copying(&self, folder: &Path) -> bool {
        let Project { root, source, .. } = self.project;
        let is_bulk = [".git", ".hg", ".tox", ".nox", "node_modules"]
            .iter()
            .any(|name| folder.ends_with(name))
            || ["pyvenv.cfg", "conda-meta", "CACHEDIR.TAG"]
                .iter()
                .any(|marker| folder.join(marker).exists());
        root.starts_with(folder)
            || source.starts_with(folder)
            || !is_bulk && (folder.starts_with(root) || folder.starts_with(source))
    }
}

fn link(target: &Path, link: &Path, is_folder: bool) -> Result<()> {
    #[cfg(unix)]
    let made = {
        let _ = is_folder;
        std::os::unix::fs::symlink(target, link)
    };
    #[cfg(windows)]
    let made = if is_folder {
        std::os::windows::fs::symlink_dir(target, link)
    } else {
        std::os::windows::fs::symlink_file(target, link)
    };
    made.doing("link", link)
}

fn compare_sites(
    project: &Project,
    job: &Job,
    clean_site: &Path,
    back: &[(String, String)],
) -> Vec<String> {
    let (ours, clean) = (files_in(&job.out_dir), files_in(clean_site));
    let mut differences = Vec::new();
    for (name, theirs) in &clean {
        let read = |path: &Path| comparable(name, fs::read(path).unwrap_or_default(), back);
        match ours.get(name) {
            None => differences.push(format!("{name} is missing")),
            Some(path) if read(path) != read(theirs) => differences.push(format!("{name} differs")),
            Some(_) => {}
        }
    }
    // Files that the user or an `after` step put there are none of the build's business.
    let site = Cache::open_to_read(&project.cache)
        .and_then(|cache| cache.load::<Stored>(&Layout::new(project, job).site));
    let made = site
        .iter()
        .flat_map(|stored| stored.graph.outputs())
        .filter(|output| output.anchor == Anchor::Output);
    let extra: BTreeSet<_> = made
        .map(|it| &it.path)
        .filter(|name| ours.contains_key(*name) && !clean.contains_key(*name))
        .collect();
    differences.extend(extra.into_iter().map(|name| format!("{name} is left over")));
    differences
}

/// `.buildinfo` is left out: it hashes the configuration, absolute paths and all.
fn files_in(site: &Path) -> BTreeMap<String, PathBuf> {
    let is_content = |name: &str| !matches!(name, ".doctrees" | ".docsbuild" | ".buildinfo");
    let walk = WalkDir::new(site)
        .into_iter()
        .filter_entry(|entry| is_content(&entry.file_name().to_string_lossy()));
    let files = walk
        .flatten()
        .filter(|entry| entry.file_type().is_file())
        .map(walkdir::DirEntry::into_path);
    files
        .filter_map(|path| {
            Some((
                path.strip_prefix(site).ok()?.to_string_lossy().into_owned(),
                path,
            ))
        })
        .collect()
}

/// Drops what no reader can notice: a BOM, the place of the copy, and search words that lead nowhere.
fn comparable(name: &str, content: Vec<u8>, back: &[(String, String)]) -> Vec<u8> {
    let text = match String::from_utf8(content) {
        Ok(text) => moving::moved(text.trim_start_matches('\u{feff}'), back),
        Err(binary) => return binary.into_bytes(),
    };
    let json = text
        .strip_prefix("Search.setIndex(")
        .and_then(|rest| rest.strip_suffix(')'))
        .filter(|_| name == "searchindex.js");
    let Some(mut index) =
        json.and_then(|json| serde_json::from_str::<serde_json::Value>(json).ok())
    else {
        return text.into_bytes();
    };
    // `todolist` shows the path of each source, so the words of both places are indexed.
    let place_words: Vec<String> = (back.iter())
        .flat_map(|(copy, original)| [copy, original])
        .flat_map(|path| path.split(|c: char| !c.is_alphanumeric() && c != '_'))
        .map(str::to_lowercase)
        .collect();
    for table in ["terms", "titleterms"] {
        if let Some(words) = index.get_mut(table).and_then(|words| words.as_object_mut()) {
            words.retain(|stem, documents| {
                let leads_somewhere = documents.as_array().is_none_or(|it| !it.is_empty());
                leads_somewhere && !place_words.iter().any(|word| may_be_stem_of(stem, word))
            });
        }
    }
    index.to_string().into_bytes()
}

/// A stemmer cuts the ending off, and may turn the last letter that is left into another.
fn may_be_stem_of(stem: &str, word: &str) -> bool {
    let stem = stem.to_lowercase();
    let root = stem.strip_suffix(['i', 'e']).unwrap_or(&stem);
    stem == word || (root.len() >= 3 && word.starts_with(root))
}
