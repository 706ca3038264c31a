//! The cells of a Jupyter notebook, and where in the JSON each of their characters is.

use std::ops::Range;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::base::diagnostic::{InCell, Place};

#[derive(Deserialize)]
struct Notebook<'a> {
    #[serde(borrow)]
    cells: Vec<Stored<'a>>,
}

#[derive(Deserialize)]
struct Stored<'a> {
    #[serde(default)]
    cell_type: String,
    /// A string, or a list of them.
    #[serde(borrow)]
    source: Option<&'a RawValue>,
}

#[derive(Debug, Default)]
pub struct Cell {
    /// From 1, among all cells.
    pub number: usize,
    pub is_code: bool,
    /// The source, with the bytes of the file that each character is written as.
    pub chars: Vec<(char, Range<usize>)>,
}

/// None for a file that is no notebook.
pub fn cells(text: &str) -> Vec<Cell> {
    let Ok(notebook) = serde_json::from_str::<Notebook>(text) else {
        return Vec::new();
    };
    let read = |(index, stored): (usize, Stored)| {
        let strings = stored.source.map(|source| {
            serde_json::from_str::<Vec<&RawValue>>(source.get()).unwrap_or_else(|_| vec![source])
        });
        let mut chars = Vec::new();
        for string in strings.iter().flatten().map(|it| it.get()) {
            decode(
                string,
                string.as_ptr().addr() - text.as_ptr().addr(),
                &mut chars,
            );
        }
        Cell {
            number: index + 1,
            is_code: stored.cell_type == "code",
            chars,
        }
    };
    notebook.cells.into_iter().enumerate().map(read).collect()
}

/// `written` is a JSON string with its quotes, which begins at `offset` of the file.
fn decode(written: &str, offset: usize, chars: &mut Vec<(char, Range<usize>)>) {
    let mut at = 1;
    for c in serde_json::from_str::<String>(written)
        .unwrap_or_default()
        .chars()
    {
        let length = match written.as_bytes().get(at..at + 2) {
            Some(b"\\u") => 6 * c.len_utf16(),
            Some([b'\\', _]) => 2,
            _ => c.len_utf8(),
        };
        chars.push((c, offset + at..offset + at + length));
        at += length;
    }
}

/// The bytes `span` of the notebook `file`, as an editor shows them.
pub fn in_cell(cells: &[Cell], file: &str, span: &Range<usize>) -> Option<InCell> {
    let cell = cells.iter().find(|cell| {
        let ends = cell.chars.first().zip(cell.chars.last());
        ends.is_some_and(|(first, last)| first.1.start <= span.start && span.end <= last.1.end)
    })?;
    let moved = |offset: usize| {
        let before = cell.chars.iter().take_while(|it| it.1.start < offset);
        before.map(|it| it.0.len_utf8()).sum::<usize>()
    };
    let source = String::from_iter(cell.chars.iter().map(|it| it.0));
    Some(InCell {
        number: cell.number,
        place: Place::new(file, &source, moved(span.start)..moved(span.end)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_in_the_json_is_found_in_its_cell() {
        let text =
            r#"{"cells": [{"source": []}, {"source": ["a\n", "\ud83d\uded2\/é \"word\""]}]}"#;
        let at = text.find("word").unwrap();
        let found = in_cell(&cells(text), "f", &(at..at + 4)).unwrap();
        let start = found.place.start().unwrap();
        assert_eq!((found.number, start.line, start.column), (2, 2, 6));
        assert_eq!(&found.place.text[found.place.span], "word");
    }

    #[test]
    fn a_malformed_notebook_has_no_text() {
        for text in [
            "",
            "[]",
            r#"{"cells": [1]}"#,
            r#"{"cells": [{"source": ["a""#,
            r#"{"cells": [{}, {"source": null}, {"source": 7}, {"source": [{}, "\ud83d"]}]}"#,
        ] {
            assert!(
                cells(text).iter().all(|cell| cell.chars.is_empty()),
                "{text}"
            );
        }
    }
}
