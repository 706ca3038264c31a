//! The files that a build read and that text can have been taken from.
//!
//! No other file is searched. So an edit that moves the text always makes the next build place its warning again.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::Sources;
use super::file::WordIndex;
use super::files::read;
use super::origin::Quote;
use crate::inputs::is_python;
use crate::python::codec::Codec;

/// Larger files are searched only if something names them.
const LARGEST_SEARCHED: u64 = 512 << 10;
/// Files that are searched for one word.
const MOST_HOLDERS: usize = 64;

pub struct Inputs {
    paths: Vec<PathBuf>,
    pages: Codec,
    by_ending: OnceCell<HashMap<PathBuf, usize>>,
    words: OnceCell<WordIndex>,
}

impl Inputs {
    pub fn new(sources: &Sources, pages: Codec) -> Self {
        let mut paths = (sources.inputs)();
        paths.retain(|path| {
            !sources.generated.contains(path) && may_hold_prose(path, &sources.project.root)
        });
        paths.sort();
        paths.dedup();
        Self {
            paths,
            pages,
            by_ending: OnceCell::new(),
            words: OnceCell::new(),
        }
    }

    pub fn all(&self) -> impl Iterator<Item = &Path> {
        self.paths.iter().map(PathBuf::as_path)
    }

    /// Of several Python files that end so, the one that lies highest.
    pub fn ending_with(&self, ending: &Path) -> Option<&Path> {
        let by_ending = self.by_ending.get_or_init(|| {
            let mut python =
                Vec::from_iter(self.all().enumerate().filter(|(_, path)| is_python(path)));
            python.sort_by_cached_key(|(_, path)| std::cmp::Reverse(path.iter().count()));
            let endings = python.into_iter().flat_map(|(at, path)| {
                (1..path.iter().count())
                    .map(move |skipped| (path.iter().skip(skipped).collect(), at))
            });
            endings.collect()
        });
        Some(&self.paths[*by_ending.get(ending)?])
    }

    /// Those that may hold the quote's line.
    pub fn holding(&self, quote: &Quote) -> impl Iterator<Item = &Path> {
        let words = self.words.get_or_init(|| {
            let is_small =
                |path: &Path| path.metadata().is_ok_and(|it| it.len() <= LARGEST_SEARCHED);
            let text = |path| {
                is_small(path)
                    .then(|| read(path, self.pages))?
                    .filter(|it| !it.contains('\0'))
            };
            WordIndex::of(self.all().map(|path| text(path).unwrap_or_default()))
        });
        let (before, after) = quote.rest_of_line();
        let mut holders = words.likeliest(&format!("{before}{}{after}", quote.text));
        if holders.is_empty() {
            holders = words.likeliest(&format!("{} {}", quote.before, quote.after));
        }
        let with_text = words.holders(&quote.text, &[]);
        let has_text = |at: &&usize| {
            !quote.text.contains(char::is_alphanumeric) || with_text.binary_search(at).is_ok()
        };
        let holders = holders
            .into_iter()
            .flat_map(|it| it.iter().filter(has_text).take(MOST_HOLDERS));
        let mut holders: Vec<_> = holders.collect();
        holders.sort();
        holders.dedup();
        holders
            .into_iter()
            .map(|at| self.paths[*at].as_path())
            .collect::<Vec<_>>()
            .into_iter()
    }
}

/// A catalogue quotes the pages. What a template adds is shown on the object that it was rendered for.
fn may_hold_prose(path: &Path, root: &Path) -> bool {
    let kind = mime_guess::from_path(path).first_raw().unwrap_or_default();
    let is_media = ["image/", "audio/", "video/", "font/"]
        .iter()
        .any(|it| kind.starts_with(it));
    let is_catalogue = path
        .extension()
        .is_some_and(|it| it == "po" || it == "pot" || it == "mo");
    let mut folders = path.strip_prefix(root).unwrap_or(path).iter();
    let is_template =
        !is_python(path) && folders.any(|it| it.to_string_lossy().ends_with("templates"));
    !is_media && !is_catalogue && !is_template
}
