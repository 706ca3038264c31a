//! The stretches of a file that an extension may have taken as text.

use std::ops::Range;

use regex::regex;

use super::super::catalogue;
use super::super::file::File;
use super::super::notebook::Cell;
use crate::python::non_blank::{NonBlank, Quoting, is_blank};

#[derive(Debug, PartialEq)]
pub enum Kind {
    /// A Python literal or `#:` comment, with the qualified name of what it belongs to.
    Literal(Option<String>),
    Cell {
        number: usize,
        is_code: bool,
    },
    /// A `msgstr`, with its `msgid`.
    Translation(Vec<char>),
    Comments,
    WholeFile,
}

#[derive(Debug)]
pub struct Piece {
    pub kind: Kind,
    pub text: NonBlank,
}

impl Piece {
    /// Whether it was written for a reader, unlike a string that code happens to hold.
    pub fn is_prose(&self) -> bool {
        matches!(
            self.kind,
            Kind::Literal(Some(_)) | Kind::Comments | Kind::Cell { is_code: false, .. }
        )
    }

    /// These characters with the rest of their lines. `source` is the file's text.
    pub fn whole_lines(&self, source: &str, chars: Range<usize>) -> Range<usize> {
        let begins_line = |at: &usize| {
            let gap = self.text.gap_before(*at).and_then(|gap| source.get(gap));
            gap.is_none_or(|gap| gap.contains('\n') || gap.contains("\\n"))
        };
        let start = (0..=chars.start).rev().find(begins_line);
        start.unwrap_or(0)..(chars.end..).find(begins_line).unwrap_or(chars.end)
    }
}

/// In a Python file, the literals come first, in the order of its outline.
pub fn of(file: &File) -> Vec<Piece> {
    if file.has_extension("ipynb") {
        return file.cells().iter().map(of_cell).collect();
    }
    if file.has_extension("po") {
        let translation = |entry: catalogue::Entry| Piece {
            kind: Kind::Translation(entry.msgid.chars),
            text: entry.msgstr,
        };
        return catalogue::entries(&file.text)
            .into_iter()
            .map(translation)
            .collect();
    }
    let is_python = file.has_extension("py") || file.has_extension("pyi");
    let prose = if is_python {
        &file.outline().prose[..]
    } else {
        &[]
    };
    let literals = prose.iter().map(|prose| Piece {
        kind: Kind::Literal(prose.owner.clone()),
        text: prose.non_blank.clone(),
    });
    let mut whole = NonBlank::default();
    whole.push(&file.text, 0..file.text.len(), RAW);
    let comments = comments(&file.text)
        .into_iter()
        .map(|text| (Kind::Comments, text));
    let others = comments.chain([(Kind::WholeFile, whole)]);
    literals
        .chain(others.map(|(kind, text)| Piece { kind, text }))
        .collect()
}

const RAW: Quoting = Quoting {
    raw: true,
    formatted: false,
};

fn of_cell(cell: &Cell) -> Piece {
    let mut text = NonBlank::default();
    for (c, written) in cell.chars.iter().filter(|it| !is_blank(it.0)) {
        text.push_char(*c, written.clone());
    }
    Piece {
        kind: Kind::Cell {
            number: cell.number,
            is_code: cell.is_code,
        },
        text,
    }
}

/// Each run of lines that are comments in one of the common languages, less their signs.
fn comments(text: &str) -> Vec<NonBlank> {
    let comment = regex!(r"(?m)^[ \t]*(?:#+|//[/!]*|%+|;+|!|-- )(.*)\n?");
    let (mut runs, mut end) = (Vec::new(), None);
    for line in comment.captures_iter(text) {
        if end.replace(line.get_match().end()) != Some(line.get_match().start()) {
            runs.push(NonBlank::default());
        }
        if let (Some(run), Some(content)) = (runs.last_mut(), line.get(1)) {
            run.push(text, content.range(), RAW);
        }
    }
    runs
}
