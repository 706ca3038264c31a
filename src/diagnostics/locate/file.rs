//! One file that has warnings. Each table is built on first use, so no warning costs a pass over the file.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

use ruff_source_file::{LineIndex, OneIndexed, SourceCode};
use ruff_text_size::TextSize;

use super::borrowed::pieces::{self, Piece};
use super::notebook::{self, Cell};
use crate::base::diagnostic::Place;
use crate::python::non_blank::{checksum, is_blank};
use crate::python::outline::Outline;

/// A place keeps at most this many bytes of its line on each side.
const WIDEST_MARGIN: usize = 2000;
/// More than one, since a word that a rewrite added may happen to be rare.
const RAREST_WORDS: usize = 3;

#[derive(Default)]
pub struct File {
    pub path: PathBuf,
    /// As diagnostics give it.
    pub name: String,
    pub text: String,
    lines: OnceCell<LineIndex>,
    outline: OnceCell<Outline>,
    cells: OnceCell<Vec<Cell>>,
    pieces: OnceCell<Vec<Piece>>,
    prose_by_owner: OnceCell<HashMap<String, Vec<usize>>>,
    prose_by_checksum: OnceCell<HashMap<(usize, u32), Vec<usize>>>,
    prose_by_word: OnceCell<WordIndex>,
    lines_by_text: OnceCell<HashMap<String, Vec<Range<usize>>>>,
    pub patient: crate::diagnostics::fix::Patient,
    pub declarations: OnceCell<HashMap<String, Vec<Range<usize>>>>,
}

impl File {
    pub fn new(path: PathBuf, name: String, text: String) -> Self {
        Self {
            path,
            name,
            text,
            ..Self::default()
        }
    }

    fn lines(&self) -> SourceCode<'_, '_> {
        let index = || LineIndex::from_source_text(&self.text);
        SourceCode::new(&self.text, self.lines.get_or_init(index))
    }

    pub fn place(&self, span: Range<usize>) -> Place {
        let lines = self.lines();
        let [first, last] =
            [span.start, span.end].map(|at| lines.line_index(TextSize::new(at as u32)));
        let line_start = lines.line_start(first).to_usize();
        let line_end = lines.line_end_exclusive(last).to_usize();
        let start = line_start.max(
            self.text
                .floor_char_boundary(span.start.saturating_sub(WIDEST_MARGIN)),
        );
        let end = line_end.min(self.text.ceil_char_boundary(span.end + WIDEST_MARGIN));
        Place {
            file: self.name.clone(),
            first_line: first.get(),
            text: self.text[start..end].to_owned(),
            span: span.start - start..span.end - start,
            label: None,
            cell: notebook::in_cell(self.cells(), &self.name, &span).map(Box::new),
            clipped: self.text[line_start..start].chars().count(),
        }
    }

    /// A line, counted from 1, less the white space at its ends.
    pub fn line(&self, number: usize) -> Option<Range<usize>> {
        let lines = self.lines();
        let number = OneIndexed::new(number).filter(|it| it.get() <= lines.line_count())?;
        let start = lines.line_start(number).to_usize();
        let line = lines.line_text(number).trim_end_matches(is_blank);
        Some(start + line.len() - line.trim_start_matches(is_blank).len()..start + line.len())
    }

    /// The `length` non-blank characters that follow the first `skipped` of a line.
    pub fn non_blank_span(
        &self,
        line: usize,
        skipped: usize,
        length: usize,
    ) -> Option<Range<usize>> {
        let from = self.line(line)?.start;
        let mut non_blank = self.text[from..]
            .char_indices()
            .filter(|(_, c)| !is_blank(*c))
            .skip(skipped)
            .peekable();
        let start = non_blank.peek()?.0;
        let (at, last) = non_blank.nth(length.checked_sub(1)?)?;
        Some(from + start..from + at + last.len_utf8())
    }

    pub fn lines_reading(&self, text: &str) -> &[Range<usize>] {
        let lines = self.lines_by_text.get_or_init(|| {
            let lines = (1..=self.lines().line_count()).filter_map(|number| self.line(number));
            grouped(lines.map(|line| (self.text[line.clone()].to_lowercase(), line)))
        });
        lines.get(&text.to_lowercase()).map_or(&[], Vec::as_slice)
    }

    pub fn has_extension(&self, wanted: &str) -> bool {
        self.path.extension().is_some_and(|it| it == wanted)
    }

    pub fn cells(&self) -> &[Cell] {
        let read = || {
            self.has_extension("ipynb")
                .then(|| notebook::cells(&self.text))
        };
        self.cells.get_or_init(|| read().unwrap_or_default())
    }

    pub fn pieces(&self) -> &[Piece] {
        self.pieces.get_or_init(|| pieces::of(self))
    }

    pub fn outline(&self) -> &Outline {
        self.outline.get_or_init(|| Outline::of(&self.text))
    }

    /// What the prose at this byte belongs to.
    pub fn owner_at(&self, offset: usize) -> Option<&str> {
        let prose = &self.outline().prose;
        let last = prose[..prose.partition_point(|it| it.span.start <= offset)].last()?;
        last.owner
            .as_deref()
            .filter(|_| last.span.contains(&offset))
    }

    pub fn prose_of(&self, owner: &str) -> &[usize] {
        let owned = self.prose_by_owner.get_or_init(|| {
            let prose = self.outline().prose.iter().enumerate();
            grouped(prose.filter_map(|(at, prose)| Some((prose.owner.clone()?, at))))
        });
        owned.get(owner).map_or(&[], Vec::as_slice)
    }

    pub fn prose_equal_to(&self, size: usize, sum: u32) -> &[usize] {
        let summed = self.prose_by_checksum.get_or_init(|| {
            let texts = self
                .outline()
                .prose
                .iter()
                .map(|prose| &prose.non_blank.chars)
                .enumerate();
            grouped(texts.map(|(at, non_blank)| ((non_blank.len(), checksum(non_blank)), at)))
        });
        summed.get(&(size, sum)).map_or(&[], Vec::as_slice)
    }

    pub fn prose_by_word(&self) -> &WordIndex {
        let sources = || {
            self.outline()
                .prose
                .iter()
                .map(|prose| &self.text[prose.span.clone()])
        };
        self.prose_by_word.get_or_init(|| WordIndex::of(sources()))
    }
}

pub fn grouped<K: std::hash::Hash + Eq, V>(
    pairs: impl Iterator<Item = (K, V)>,
) -> HashMap<K, Vec<V>> {
    let mut groups: HashMap<K, Vec<V>> = HashMap::new();
    pairs.for_each(|(key, value)| groups.entry(key).or_default().push(value));
    groups
}

/// Which of some texts hold each word.
#[derive(Default)]
pub struct WordIndex(HashMap<String, Vec<usize>>);

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
}

impl WordIndex {
    pub fn of(texts: impl Iterator<Item = impl AsRef<str>>) -> Self {
        let mut index = Self::default();
        for (at, text) in texts.enumerate() {
            // In source code, `\nword` may be a line break and a word.
            let after_escapes = text
                .as_ref()
                .split('\\')
                .skip(1)
                .filter_map(|rest| words(rest.get(1..)?).next());
            for word in words(text.as_ref()).chain(after_escapes) {
                match index.0.get_mut(word) {
                    Some(holders) if holders.last() == Some(&at) => {}
                    Some(holders) => holders.push(at),
                    None => drop(index.0.insert(word.to_owned(), vec![at])),
                }
            }
        }
        index
    }

    /// For each of the rarest words of `text` that any has, the texts that have it.
    pub fn likeliest(&self, text: &str) -> Vec<&[usize]> {
        let mut holders: Vec<_> = words(text)
            .filter_map(|word| Some(&self.0.get(word)?[..]))
            .collect();
        holders.sort_by_key(|found| found.len());
        holders.truncate(RAREST_WORDS);
        holders
    }

    /// The texts that may hold `text`: those with its rarest word, or with the rarest of `context` if it has none.
    pub fn holders(&self, text: &str, context: &[&str]) -> &[usize] {
        let holders = |word| self.0.get(word).map_or(&[][..], Vec::as_slice);
        let around = context
            .iter()
            .flat_map(|text| words(text))
            .map(holders)
            .filter(|found| !found.is_empty());
        let rarest = words(text).map(holders).min_by_key(|found| found.len());
        rarest
            .or_else(|| around.min_by_key(|found| found.len()))
            .unwrap_or_default()
    }
}
