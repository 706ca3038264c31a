//! `--verify`: our site and warnings, compared with a clean build's.

mod clean_build;
mod lines;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use walkdir::WalkDir;

use self::clean_build::{CleanBuild, clean_build};
use super::layout::Layout;
use super::traces::Stored;
use super::{Report, moving};
use crate::base::error::{Error, Result};
use crate::base::shell::Shell;
use crate::base::text::slashed;
use crate::config::{Job, Mode, Project};
use crate::graph::Anchor;
use crate::store::Cache;

const SEARCH_INDEX: &str = "searchindex.js";
const FIXED_DATE: &str = "SOURCE_DATE_EPOCH";

/// Each is a sentence, which lines of the two texts may follow.
#[derive(Default)]
pub struct Differences {
    pub stale: Vec<String>,
    /// What differs between two clean builds too.
    pub unsteady: Vec<String>,
}

impl Differences {
    fn add(&mut self, is_stale: bool, text: String) {
        if is_stale {
            &mut self.stale
        } else {
            &mut self.unsteady
        }
        .push(text);
    }
}

pub fn verify(project: &Project, job: &Job, shell: &Shell, report: &Report) -> Result<Differences> {
    if !job.filenames.is_empty() {
        return Err(
            Error::new("`--verify` compares whole sites, so it takes no file names")
                .help("leave one of the two out"),
        );
    }
    let clean = clean_build(project, job, shell)?;
    let compare = |again: Option<&CleanBuild>| {
        let mut found = Differences::default();
        if job.mode == Mode::Build {
            compare_sites(project, job, &clean, again, &mut found);
        }
        compare_warnings(report, &clean, again, &mut found);
        found
    };
    let found = compare(None);
    if found.stale.is_empty() {
        return Ok(found);
    }
    shell.status(
        "Repeating",
        "the clean build, to see what differs between any two",
    );
    Ok(compare(Some(&clean_build(
        project,
        &at_another_time(job),
        shell,
    )?)))
}

/// Two builds in one minute would agree in most time stamps.
fn at_another_time(job: &Job) -> Job {
    let mut job = job.clone();
    if std::env::var_os(FIXED_DATE).is_none() && !job.variables.contains_key(FIXED_DATE) {
        let earlier = jiff::Timestamp::now() - jiff::SignedDuration::new(34_567_890, 0);
        job.variables
            .insert(FIXED_DATE.into(), earlier.as_second().to_string());
        job.variables.insert("TZ".into(), "ZZZ-13:37".into());
    }
    job
}

/// Sorts out the names or warnings that only one side has. One with a random part has a like one on each side.
fn compare_sets(
    [ours, clean]: [&BTreeSet<&str>; 2],
    again: Option<&BTreeSet<&str>>,
    [lacks, has]: [fn(&str) -> String; 2],
    found: &mut Differences,
) {
    let shape = |text: &str| {
        let words = text.split(|c: char| !c.is_alphanumeric());
        String::from_iter(words.filter(|word| !word.contains(|c: char| c.is_ascii_digit())))
    };
    let mut unsteady = BTreeSet::new();
    for item in clean.difference(ours) {
        let is_stale = again.is_none_or(|again| again.contains(item));
        unsteady.extend((!is_stale).then(|| shape(item)));
        found.add(is_stale, lacks(item));
    }
    for item in ours.difference(clean) {
        found.add(!unsteady.contains(&shape(item)), has(item));
    }
}

fn compare_warnings(
    report: &Report,
    clean: &CleanBuild,
    again: Option<&CleanBuild>,
    found: &mut Differences,
) {
    compare_sets(
        [
            &report.warning_log.lines().collect(),
            &clean.warning_log.lines().collect(),
        ],
        again.map(|it| it.warning_log.lines().collect()).as_ref(),
        [
            |line| format!("only a clean build warns: {line}"),
            |line| format!("a clean build does not warn: {line}"),
        ],
        found,
    );
}

fn compare_sites(
    project: &Project,
    job: &Job,
    clean: &CleanBuild,
    again: Option<&CleanBuild>,
    found: &mut Differences,
) {
    let (ours, theirs) = (files_in(&job.out_dir), files_in(&clean.out_dir));
    for name in theirs.intersection(&ours) {
        let read =
            |site: &Path, back| Some(comparable(name, fs::read(site.join(name)).ok()?, back));
        let [own, first] =
            [&job.out_dir, &clean.out_dir].map(|site| read(site, &clean.back).unwrap_or_default());
        if own != first {
            let second = again.and_then(|it| read(&it.out_dir, &it.back));
            compare_files(name, &own, &first, second.as_deref(), found);
        }
    }
    // Files that the user or an `after` step put there are none of the build's business.
    let site = Cache::open_to_read(&project.cache)
        .and_then(|cache| cache.load::<Stored>(&Layout::new(project, job).site));
    let outputs = site.iter().flat_map(|stored| stored.graph.outputs());
    let made: BTreeSet<_> = (outputs.filter(|it| it.anchor == Anchor::Output))
        .map(|it| &it.path)
        .collect();
    let own = ours
        .iter()
        .filter(|name| made.contains(name) || theirs.contains(*name));
    let others = again.map(|it| files_in(&it.out_dir));
    compare_sets(
        [
            &own.map(String::as_str).collect(),
            &theirs.iter().map(String::as_str).collect(),
        ],
        others
            .as_ref()
            .map(|it| it.iter().map(String::as_str).collect())
            .as_ref(),
        [
            |name| format!("{name} is missing"),
            |name| format!("{name} is left over"),
        ],
        found,
    );
}

fn compare_files(
    name: &str,
    ours: &[u8],
    clean: &[u8],
    again: Option<&[u8]>,
    found: &mut Differences,
) {
    let is_steady = again.is_none_or(|again| again == clean);
    let (Ok(ours), Ok(clean)) = (str::from_utf8(ours), str::from_utf8(clean)) else {
        return found.add(is_steady, format!("{name} differs"));
    };
    let again = again.and_then(|it| str::from_utf8(it).ok());
    let Some(mut first) = lines::compare(ours, clean, again) else {
        return;
    };
    if name != SEARCH_INDEX {
        return found.add(
            first.is_stale,
            format!("{name} differs at line {}:{}", first.line, first.excerpt),
        );
    }
    // Words are sorted there, so one that varies is on another line each time.
    let is_word = |line: &&str| {
        !line
            .split(": ")
            .next()
            .unwrap_or_default()
            .contains(|c: char| c.is_ascii_digit())
    };
    first.is_stale &= is_steady
        || !ours
            .lines()
            .filter(is_word)
            .eq(clean.lines().filter(is_word));
    found.add(first.is_stale, format!("{name} differs:{}", first.excerpt));
}

/// `.buildinfo` is left out: it hashes the configuration, absolute paths and all.
fn files_in(site: &Path) -> BTreeSet<String> {
    let is_content = |name: &str| !matches!(name, ".doctrees" | ".docsbuild" | ".buildinfo");
    let walk = WalkDir::new(site)
        .into_iter()
        .filter_entry(|entry| is_content(&entry.file_name().to_string_lossy()));
    let files = walk
        .flatten()
        .filter(|entry| entry.file_type().is_file())
        .map(walkdir::DirEntry::into_path);
    files
        .filter_map(|path| Some(slashed(path.strip_prefix(site).ok()?)))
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
        .filter(|_| name == SEARCH_INDEX);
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
    // An entry to a line, so that a difference shows its word.
    let mut lines = String::new();
    for (table, content) in index.as_object().into_iter().flatten() {
        match content.as_object() {
            Some(entries) => lines.extend(
                entries
                    .iter()
                    .map(|(key, it)| format!("{table} {key}: {it}\n")),
            ),
            None => lines.push_str(&format!("{table}: {content}\n")),
        }
    }
    lines.into_bytes()
}

/// A stemmer cuts the ending off, and may turn the last letter that is left into another.
fn may_be_stem_of(stem: &str, word: &str) -> bool {
    let stem = stem.to_lowercase();
    let root = stem.strip_suffix(['i', 'e']).unwrap_or(&stem);
    stem == word || (root.len() >= 3 && word.starts_with(root))
}
