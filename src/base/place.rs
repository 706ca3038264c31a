//! A stretch of a file, with its lines and columns.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// A stretch of a file. It carries its own text, so that rendering needs no I/O.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    /// Relative to the project root when inside it.
    pub file: String,
    /// Zero when the whole file is meant.
    pub first_line: usize,
    /// The whole lines that the carets touch.
    pub text: String,
    /// Bytes of `text`.
    pub span: Range<usize>,
    pub label: Option<String>,
    /// Characters left off the front of `text`, so that many places on one huge line don't each hold all of it.
    pub clipped: usize,
    #[serde(default)]
    pub cell: Option<Box<InCell>>,
}

/// A place in a notebook's JSON, as its author sees it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InCell {
    /// From 1, among all cells.
    pub number: usize,
    /// With the lines and the text of the cell's source.
    pub place: Place,
}

/// Both count from 1, the column in Unicode characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

impl Place {
    /// The bytes `span` of `source`, which is the whole text of `file`.
    pub fn new(file: impl Into<String>, source: &str, span: Range<usize>) -> Self {
        let from = source.floor_char_boundary(span.start);
        let to = source.ceil_char_boundary(span.end).max(from);
        let mark = if source.starts_with('\u{feff}') {
            3.min(from)
        } else {
            0
        };
        let start = source[..from].rfind('\n').map_or(mark, |at| at + 1);
        let end = source[to..]
            .find(['\r', '\n'])
            .map_or(source.len(), |at| to + at);
        Self {
            first_line: source[..start].matches('\n').count() + 1,
            text: source[start..end].to_owned(),
            span: from - start..to - start,
            ..Self::whole_file(file)
        }
    }

    pub fn whole_file(file: impl Into<String>) -> Self {
        Self {
            file: file.into(),
            first_line: 0,
            text: String::new(),
            span: 0..0,
            label: None,
            clipped: 0,
            cell: None,
        }
    }

    #[must_use]
    pub fn labelled(mut self, label: impl Into<String>) -> Self {
        self.label = Some(label.into());
        self
    }

    pub fn start(&self) -> Option<Position> {
        self.position(self.span.start)
    }

    /// Just past the last character.
    pub fn end(&self) -> Option<Position> {
        self.position(self.span.end)
    }

    fn position(&self, offset: usize) -> Option<Position> {
        let before = self.text.get(..offset).filter(|_| self.first_line > 0)?;
        let (skipped, line) = before
            .rsplit_once('\n')
            .map_or((self.clipped, before), |(_, line)| (0, line));
        Some(Position {
            line: self.first_line + before.matches('\n').count(),
            column: skipped + line.chars().count() + 1,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ends(source: &str, wanted: &str) -> [usize; 4] {
        let at = source.find(wanted).unwrap();
        let place = Place::new("f", source, at..at + wanted.len());
        let (start, end) = (place.start().unwrap(), place.end().unwrap());
        [start.line, start.column, end.line, end.column]
    }

    #[test]
    fn columns_count_characters_and_no_bom() {
        assert_eq!(ends("\u{feff}価\tx", "x"), [1, 3, 1, 4]);
        assert_eq!(ends("a\r\nb é\r\nc d", "é\r\nc"), [2, 3, 3, 2]);
    }

    #[test]
    fn a_span_outside_the_text_is_cut_to_fit() {
        assert_eq!(Place::new("f", "é", 1..9).span, 0..2);
        assert_eq!(Place::whole_file("f").start(), None);
    }
}
