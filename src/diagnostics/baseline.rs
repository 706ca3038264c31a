//! The file of warnings that a project has accepted for now.

use std::collections::{BTreeMap, HashMap};
use std::io::{ErrorKind, Write};
use std::path::Path;

use regex::{Regex, regex};
use serde::Deserialize;

use super::{Diagnostic, Place};
use crate::base::diagnostic::Former;
use crate::base::error::{Error, IoContext, Result};
use crate::base::system;
use crate::base::text::{slashed, with_plain_newlines};

const VERSION: i64 = 1;
const HEADER: &str =
    "# Warnings that `docsbuild check` lets pass. Written by `docsbuild check --update-baseline`.";
/// A comment, which any release can read past. Without it, an entry may stand for several warnings that had no line.
const EACH_USE: &str = "# Each use is counted, in the file that holds its text.";
const ANOTHER_FILE: &str = "set `[check] baseline` to another file, or delete this one and run `docsbuild check --update-baseline`";

/// What stays the same about a warning while the code around it moves.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub file: Option<String>,
    pub object: Option<String>,
    pub message: String,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Accepted {
    /// It says which command the entry is for. It is no part of the key, since Sphinxes differ in their codes.
    pub code: Option<String>,
    pub count: usize,
}

#[derive(Debug, Default, PartialEq)]
pub struct Baseline {
    pub entries: BTreeMap<Key, Accepted>,
    /// It was written with warnings that some releases place less well, and has them in their true places.
    pub counts_each_use: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    version: i64,
    #[serde(default)]
    warning: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    file: Option<String>,
    object: Option<String>,
    code: Option<String>,
    message: String,
    count: Option<u32>,
}

impl Key {
    pub fn of(diagnostic: &Diagnostic, root: &Path) -> Self {
        Self {
            file: diagnostic
                .place
                .as_ref()
                .map(|place| portable(&place.file, root)),
            object: diagnostic.object.clone(),
            message: steady(diagnostic.in_english(), root),
        }
    }

    /// The keys that a baseline may have for it, each with whether one count stands for any number.
    pub fn former(diagnostic: &Diagnostic, root: &Path) -> Vec<(Self, bool)> {
        let key = |former: &Former| Self {
            file: former.file.as_ref().map(|file| portable(file, root)),
            object: former.object.clone(),
            message: steady(diagnostic.in_english(), root),
        };
        diagnostic
            .formerly
            .iter()
            .map(|it| (key(it), it.is_merged))
            .collect()
    }

    /// The key of a release that placed this warning no better than Sphinx does.
    pub fn as_sphinx_places(diagnostic: &Diagnostic, root: &Path) -> Option<Self> {
        let blamed = diagnostic.blamed.as_ref()?;
        Some(Self {
            file: Some(portable(&blamed.file, root)),
            object: blamed.object.clone(),
            message: steady(diagnostic.in_english(), root),
        })
    }
}

fn portable(file: &str, root: &Path) -> String {
    if let Some((_, installed)) = file.rsplit_once("-packages/") {
        return installed.to_owned();
    }
    let relative = pathdiff::diff_paths(file, root).filter(|_| Path::new(file).is_absolute());
    relative.map_or_else(|| file.to_owned(), |path| slashed(&path))
}

/// The opening paragraph, less any traceback: what follows it is quoted source, which other edits change.
fn steady(message: &str, root: &Path) -> String {
    let opening = message.trim().lines().map(str::trim);
    let opening =
        opening.take_while(|line| !line.is_empty() && !line.contains("Traceback (most recent"));
    let mut text = opening.collect::<Vec<_>>().join(" ");
    for (depth, folder) in root.ancestors().take(2).enumerate() {
        if folder.parent().is_some() {
            let prefix = format!("{}{}", folder.display(), std::path::MAIN_SEPARATOR);
            text = text.replace(&prefix, &"../".repeat(depth));
        }
    }
    // What depends on the machine or on line numbers.
    let volatile = [
        (regex!(r#"[^\s'"(]*[/\\](?:site|dist)-packages[/\\]"#), ""),
        (regex!(r"\b(lines?) \d+(?:-\d+)?"), "$1 N"),
        (
            regex!(r"((?:\bat|\bin|docstring of) [^\s:]+|\.(?:rst|md|txt|inc|pyi?)):\d+"),
            "$1",
        ),
        (regex!(r" at 0x[0-9a-fA-F]+"), ""),
    ];
    as_typed(without_hints(&rewritten(text, &volatile))).replace('\\', "/")
}

fn rewritten(text: String, rules: &[(&Regex, &str)]) -> String {
    rules.iter().fold(text, |text, (pattern, with)| {
        pattern.replace_all(&text, *with).into_owned()
    })
}

/// Undoes docutils' smart quotes, which depend on `language`, in the text that a message quotes.
fn as_typed(message: &str) -> String {
    let marks = [
        (
            regex!("[«“„「][\u{a0}\u{202f}]?|[\u{a0}\u{202f}]?[»”」]"),
            "\"",
        ),
        (
            regex!("[‹‘‚『][\u{a0}\u{202f}]?|[\u{a0}\u{202f}]?[›’』]"),
            "'",
        ),
        (regex!("—"), "---"),
        (regex!("–"), "--"),
        (regex!("…"), "..."),
    ];
    rewritten(message.to_owned(), &marks)
}

/// autosummary lists the causes of a failed import in an order that changes from run to run.
fn without_hints(message: &str) -> &str {
    message.split(" Possible hints:").next().unwrap_or(message)
}

impl Baseline {
    pub fn accept(&mut self, key: Key, code: Option<String>, count: usize) {
        let accepted = self
            .entries
            .entry(key)
            .or_insert(Accepted { code, count: 0 });
        accepted.count += count;
    }

    /// Some files hold messages as Sphinx translated them. Those that it translates alike today are understood.
    pub fn in_english(self, found: &[Diagnostic], root: &Path) -> Self {
        // `without_hints` knows only their English heading, but they are a list in any language.
        let opening = |message: &str| message.split(": * ").next().unwrap_or(message).to_owned();
        let wordings = |it: &Diagnostic| {
            let english = steady(it.english.as_ref()?, root);
            Some((opening(&steady(&it.message, root)), english))
        };
        let english: HashMap<_, _> = found.iter().filter_map(wordings).collect();
        let mut baseline = Self {
            counts_each_use: self.counts_each_use,
            ..Self::default()
        };
        for (key, accepted) in self.entries {
            let message = english
                .get(&opening(&key.message))
                .cloned()
                .unwrap_or(key.message);
            baseline.accept(Key { message, ..key }, accepted.code, accepted.count);
        }
        baseline
    }

    /// `name` is how messages call the file.
    pub fn read(path: &Path, name: &str) -> Result<Option<Self>> {
        match std::fs::read(path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            bytes => Self::parse(&text_of(&bytes.doing("read", path)?, name)?, name).map(Some),
        }
    }

    fn parse(text: &str, name: &str) -> Result<Self> {
        let next_step = if is_ours(text) {
            "mend it, or write it afresh with `docsbuild check --update-baseline`"
        } else {
            ANOTHER_FILE
        };
        let invalid = |cause: toml::de::Error| {
            let mut error = Error::new(format!(
                "{name} is not a valid baseline: {}",
                cause.message().trim()
            ))
            .help(next_step);
            *error.0 = match cause.span() {
                Some(span) => error.0.clone().at(Place::new(name, text, span)),
                None => *error.0.clone(),
            };
            error
        };
        refuse_other_version(&toml::from_str(text).map_err(invalid)?, name)?;
        let stored: Stored = toml::from_str(text).map_err(invalid)?;
        let mut baseline = Self {
            counts_each_use: text.lines().any(|line| line == EACH_USE),
            ..Self::default()
        };
        for entry in stored.warning {
            let key = Key {
                file: entry.file,
                object: entry.object,
                message: as_typed(without_hints(&entry.message)),
            };
            baseline.accept(key, entry.code, entry.count.unwrap_or(1) as usize);
        }
        Ok(baseline)
    }

    fn text(&self) -> String {
        let mut text = format!("{HEADER}\nversion = {VERSION}\n");
        if self.counts_each_use {
            text += &format!("{EACH_USE}\n");
        }
        for (key, accepted) in &self.entries {
            text += "\n[[warning]]\n";
            let fields = [
                ("file", key.file.as_ref()),
                ("object", key.object.as_ref()),
                ("code", accepted.code.as_ref()),
                ("message", Some(&key.message)),
            ];
            for (name, value) in fields {
                if let Some(value) = value {
                    text += &format!("{name} = {}\n", toml::Value::from(value.as_str()));
                }
            }
            text += &format!("count = {}\n", accepted.count);
        }
        text
    }

    /// Replaces the file in one step, and leaves it alone if it would not change.
    pub fn write(&self, path: &Path, name: &str) -> Result<()> {
        let path = &system::real_path(path).unwrap_or_else(|_| path.to_owned());
        let mut text = self.text();
        match std::fs::read(path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            bytes => {
                let bytes = bytes.doing("read", path)?;
                let (old, ..) = encoding_rs::UTF_8.decode(&bytes);
                refuse_foreign(&old, name)?;
                if old.contains("\r\n") {
                    text = text.replace('\n', "\r\n");
                }
                if old == text {
                    return Ok(());
                }
            }
        }
        let folder = path.parent().unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder).doing("create", folder)?;
        let mut draft = tempfile::Builder::new()
            .make_in(folder, |draft| std::fs::File::create_new(draft))
            .doing("write", path)?;
        draft.write_all(text.as_bytes()).doing("write", path)?;
        draft
            .persist(path)
            .map_err(|failure| failure.error)
            .doing("write", path)?;
        Ok(())
    }
}

fn refuse_other_version(table: &toml::Table, name: &str) -> Result<()> {
    match table.get("version").and_then(toml::Value::as_integer) {
        Some(version) if version != VERSION => Err(Error::new(format!(
            "{name} has format version {version}, and this docsbuild reads version {VERSION}"
        ))
        .help("upgrade docsbuild, or delete the file and run `docsbuild check --update-baseline`")),
        _ => Ok(()),
    }
}

/// UTF-8, or the UTF-16 that a BOM announces. Without one, UTF-16 reads as UTF-8 with a NUL beside each letter.
fn text_of(bytes: &[u8], name: &str) -> Result<String> {
    let (text, encoding, is_damaged) = encoding_rs::UTF_8.decode(bytes);
    let cause = if text.contains('\0') {
        "is not UTF-8 text: it holds NULs, as UTF-16 without a BOM does".to_owned()
    } else if is_damaged {
        format!("is not valid {}", encoding.name())
    } else {
        return Ok(with_plain_newlines(text));
    };
    Err(Error::new(format!("the baseline {name} {cause}")).help("save the file as UTF-8"))
}

/// A damaged baseline may be replaced, after a merge conflict say. A file that never was one may not.
fn refuse_foreign(text: &str, name: &str) -> Result<()> {
    if !is_ours(text) {
        let message = format!("{name} is not a baseline in UTF-8, so it was not overwritten");
        return Err(Error::new(message).help(ANOTHER_FILE));
    }
    let table = toml::from_str(&first_side(text)).unwrap_or_default();
    refuse_other_version(&table, name)
}

/// It opens with our header, is a baseline to the last key, or holds nothing to lose. Its name says nothing.
fn is_ours(text: &str) -> bool {
    let (is_blank, text) = (text.trim().is_empty(), first_side(text));
    let is_baseline = || toml::from_str(&text).is_ok_and(|it: Stored| it.version == VERSION);
    is_blank || text.trim_start().starts_with(HEADER) || is_baseline()
}

/// The text as it was before a merge left conflict markers in it.
fn first_side(text: &str) -> String {
    let (mut is_in_conflict, mut is_other_side) = (false, false);
    let is_kept = |line: &&str| match line.get(..7) {
        Some("<<<<<<<") => {
            is_in_conflict = true;
            false
        }
        Some("|||||||" | "=======") if is_in_conflict => {
            is_other_side = true;
            false
        }
        Some(">>>>>>>") if is_in_conflict => {
            (is_in_conflict, is_other_side) = (false, false);
            false
        }
        _ => !is_other_side,
    };
    text.split_inclusive('\n').filter(is_kept).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(message: &str) -> Key {
        Key {
            file: Some("a.py".into()),
            object: None,
            message: message.into(),
        }
    }

    #[test]
    fn it_reads_what_it_wrote_also_after_a_windows_checkout() {
        let mut baseline = Baseline::default();
        baseline.accept(key("role \"x\" isn't 価\u{7f}"), Some("docutils".into()), 2);
        baseline.accept(key("a"), None, 1);
        let windows = format!("\u{feff}{}", baseline.text().replace('\n', "\r\n"));
        let utf16 = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
        for bytes in [windows.as_bytes(), &utf16] {
            let text = text_of(bytes, "b.toml").unwrap();
            assert_eq!(Baseline::parse(&text, "b.toml").unwrap(), baseline);
        }
    }

    #[test]
    fn messages_lose_line_numbers_and_this_machines_paths() {
        for (message, wanted) in [
            (
                "other instance in /w/p/docs/a.rst",
                "other instance in docs/a.rst",
            ),
            ("also defined at api/c:12.", "also defined at api/c."),
            (
                "Malformed table.\nText in table line 5.\n\n== ==",
                "Malformed table. Text in table line N.",
            ),
            (
                "failed:\nTraceback (most recent call last):\n  File",
                "failed:",
            ),
            ("in /v/lib/site-packages/x.py:3 <X at 0x7f>", "in x.py <X>"),
            (
                "Failed to import a.\nPossible hints:\n* KeyError: 'a'",
                "Failed to import a.",
            ),
            ("not found: rfc:2616", "not found: rfc:2616"),
            (
                "TODO: «\u{a0}a\u{a0}», „b“, it’s…",
                "TODO: \"a\", \"b\", it's...",
            ),
        ] {
            assert_eq!(steady(message, Path::new("/w/p")), wanted);
        }
    }

    #[test]
    fn bad_files_are_named_with_the_cause() {
        for (text, cause) in [
            ("version = 2\nnew = 1", "b.toml has format version 2"),
            ("", "missing field `version`"),
            (
                "version = 1\n[[warning]]\nmessage = 'a'\ncount = -1",
                "b.toml is not a valid baseline",
            ),
            ("<<<<<<< HEAD", "b.toml is not a valid baseline"),
        ] {
            let error = Baseline::parse(text, "b.toml").unwrap_err();
            assert!(
                error.to_string().contains(cause) && !error.0.help.is_empty(),
                "{error}"
            );
        }
    }

    #[test]
    fn only_a_baseline_is_overwritten() {
        let entry = "[[warning]]\nmessage = 'a'\n";
        for text in [
            "[project]\nname = 'x'",
            "a.py:0: error: Missing return",
            "# Only a comment.",
            "version = '1.2.0'",
            "version = 3",
            "{\"version\": 1}",
            "version = 1\n[[warning]]\nrule = 'E501'",
            "<<<<<<< HEAD\n=======\nNotes.\n>>>>>>> other",
            entry,
            &format!("Ours looks like this:\n\n{HEADER}\nversion = 1\n{entry}"),
            &format!("{HEADER}\nversion = 2"),
        ] {
            assert!(refuse_foreign(text, "baseline.toml").is_err(), "{text}");
        }
        for text in [
            "\n",
            &format!("version = 1\n{entry}"),
            &format!("{HEADER}\nversion = 1\n[[warn"),
            &format!("<<<<<<< HEAD\n{HEADER}\n=======\n{HEADER}\n>>>>>>> other"),
            &format!(
                "version = 1\n{entry}<<<<<<< HEAD\ncount = 2\n=======\ncount = 3\n>>>>>>> other\n"
            ),
        ] {
            assert!(refuse_foreign(text, "known.toml").is_ok(), "{text}");
        }
    }
}
