//! How well one use of an excerpt's text in a file agrees with what was around the text when Sphinx parsed it.

use std::ops::Range;

use regex::regex;

use super::super::docstring::Wanted;
use super::super::origin::{Excerpt, Part};
use super::pieces::{Kind, Piece};
use crate::python::non_blank::{NonBlank, visible};

/// Characters that must agree besides the text's own, and with them, for a line to count as copied.
const LEAST_CONTEXT: usize = 3;
const LEAST_LINE: usize = 12;
/// With this many, the ends of the line need not agree.
const CONVINCING: usize = 60;
/// Words that are compared on each side, and how many a rewrite may have put between two of them.
const NEIGHBOURS: usize = 8;
const MOST_SKIPPED: usize = 2;
/// Among more uses in one piece, only the characters next to each are compared.
const MOST_USES: usize = 200;
/// What a sign that does not come from the surrounding text adds to a score.
const DECISIVE: usize = 1000;
const HINT: usize = 4;
/// What stands before a name that is part of some markup, and not of a sentence.
const OPENINGS: [&str; 7] = ["(", "<", "`", "{", "\"", "# ", ":: "];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// The text alone, which may be a mere mention.
    Mention,
    /// Some of the markup or the words around it agree, as after a rewrite.
    Neighbours,
    /// Its whole line agrees, but is so short that any file may have it.
    ShortLine,
    /// Its whole line agrees.
    Line,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fit {
    pub evidence: Evidence,
    pub score: usize,
}

/// The entry of a docstring whose type the text is, which napoleon moves away from its neighbours.
enum Entry {
    Named(String),
    /// Under a heading that begins with one of these.
    Under(&'static [&'static str]),
}

pub struct Sought<'a> {
    excerpt: &'a Excerpt,
    wanted: Wanted,
    /// The characters before and after the text on its own line.
    line: (usize, usize),
    /// Nearest first.
    neighbours: [Vec<String>; 2],
    entry: Option<Entry>,
}

impl<'a> Sought<'a> {
    pub fn new(excerpt: &'a Excerpt) -> Self {
        // A role's name is markup, which a rewrite adds freely.
        let word_or_role = regex!(r":[\w:]+:`|([\p{Alphabetic}\p{N}]+)");
        let words = |text| {
            let words = word_or_role.captures_iter(text).filter_map(|it| it.get(1));
            Vec::from_iter(words.map(|word| word.as_str().to_owned()))
        };
        let quote = &excerpt.quote;
        let (before, after) = quote.rest_of_line();
        let preceding = words(&quote.before).into_iter().rev().take(NEIGHBOURS);
        let following = words(&quote.after).into_iter().take(NEIGHBOURS);
        Self {
            excerpt,
            wanted: Wanted::new(quote),
            // A summary may have been cut short, or given a full stop.
            line: (
                visible(before).len(),
                visible(after.trim_end_matches(['.', '…'])).len(),
            ),
            neighbours: [preceding.collect(), following.collect()],
            entry: entry(excerpt, before),
        }
    }

    /// Each use of the text in the piece, as a range of its characters. `source` is the file's text.
    pub fn uses(&self, source: &str, piece: &Piece) -> Vec<(Range<usize>, Fit)> {
        let (chars, text) = (&piece.text.chars, &self.wanted.text);
        let Some(first) = text.first() else {
            let whole = Fit {
                evidence: Evidence::Line,
                score: 0,
            };
            return Vec::from_iter(self.excerpt.part.as_ref().map(|_| (0..chars.len(), whole)));
        };
        let starts = (0..chars.len()).filter(|start| chars[*start] == *first);
        let agreed = |start| {
            self.wanted
                .sides(chars, start)
                .map(|(before, after)| (start, before + after))
        };
        let mut starts: Vec<_> = starts.filter_map(agreed).collect();
        if starts.len() > MOST_USES && self.entry.is_none() {
            let most = starts.iter().map(|it| it.1).max();
            starts.retain(|it| Some(it.1) == most);
        }
        let fitted =
            |(start, _)| Some((start..start + text.len(), self.fit(source, piece, start)?));
        starts.into_iter().filter_map(fitted).collect()
    }

    fn fit(&self, source: &str, piece: &Piece, start: usize) -> Option<Fit> {
        let (text, length) = (&piece.text, self.wanted.text.len());
        let (before, after) = self.wanted.sides(&text.chars, start)?;
        let end = start + length;
        if before == 0 && is_within_word(text, start) || after == 0 && is_within_word(text, end) {
            return None;
        }
        let span = text.source_of(start..end)?;
        let agreed = before + length + after;
        let is_line = (before >= self.line.0 || before == start)
            && (after >= self.line.1 || end + after == text.chars.len());
        let is_long = before + after >= 2 * LEAST_CONTEXT
            || agreed >= LEAST_LINE
                && (before + after >= LEAST_CONTEXT || length >= 2 * LEAST_LINE);
        let is_pinned = self.excerpt.start == Some(start)
            || self.entry.as_ref().is_some_and(|it| it.has(source, &span));
        let is_copied = is_line && is_long || before + after >= CONVINCING;
        let copied = start - before.min(self.line.0)..end + after.min(self.line.1);
        let is_short_line = is_line && piece.whole_lines(source, start..end) == copied;
        if !is_copied
            && !is_short_line
            && !is_pinned
            && matches!(piece.kind, Kind::Cell { is_code: true, .. })
        {
            return None;
        }

        let words = if before + after >= CONVINCING {
            2 * CONVINCING
        } else {
            shared(
                &self.neighbours[0],
                &words_from(text, (0..start).rev(), true),
            ) + shared(
                &self.neighbours[1],
                &words_from(text, end..text.chars.len(), false),
            )
        };
        let is_name = self.wanted.text.iter().any(|c| c.is_alphanumeric());
        let is_target = OPENINGS.iter().any(|it| source[..span.start].ends_with(it));
        let is_marked =
            is_name && (is_target || piece.whole_lines(source, start..end).len() == length);
        let evidence = if is_copied {
            Evidence::Line
        } else if is_short_line && self.entry.is_none() {
            Evidence::ShortLine
        } else if is_pinned || is_marked || words > 0 || before + after >= LEAST_CONTEXT {
            Evidence::Neighbours
        } else {
            Evidence::Mention
        };
        let hints = [is_marked, piece.is_prose(), self.is_named_after(piece)];
        let hints = hints.into_iter().filter(|it| *it).count();
        Some(Fit {
            evidence,
            score: agreed + words + HINT * hints + DECISIVE * usize::from(is_pinned),
        })
    }

    /// A command such as `shop buy-back` is most often the function `buy_back`.
    fn is_named_after(&self, piece: &Piece) -> bool {
        let (Kind::Literal(Some(owner)), Some(title)) = (&piece.kind, &self.excerpt.title) else {
            return false;
        };
        let last = title.rsplit([' ', '.']).next().unwrap_or(title);
        owner.rsplit('.').next() == Some(&last.replace('-', "_"))
    }
}

fn entry(excerpt: &Excerpt, line_before: &str) -> Option<Entry> {
    if line_before.trim_start().starts_with(":raise") {
        return Some(Entry::Under(&["raise"]));
    }
    let field = excerpt.annotation.as_ref()?;
    match (field.part, &field.parameter) {
        (Part::Return, _) if line_before.contains("type:") => {
            Some(Entry::Under(&["return", "yield"]))
        }
        (_, Some(name)) if line_before.contains("type") => Some(Entry::Named(name.clone())),
        _ => None,
    }
}

impl Entry {
    /// Whether these bytes of `source` are in the entry's type, in Google's form or NumPy's.
    fn has(&self, source: &str, span: &Range<usize>) -> bool {
        let names_before_type =
            regex!(r"^\s*([\\*\w]+(?:, *[\\*\w]+)*) *(?:\((?:[^)]|\)[^:])*| :.*)$");
        let heading =
            regex!(r"^\s*(?:([A-Z][A-Za-z ]+):|([A-Z][A-Za-z ]+)\n\s*[-=]{3,})\s*(?:\n|$)");
        let line_start = |end: usize| source[..end].rfind('\n').map_or(0, |at| at + 1);
        let before = &source[line_start(span.start)..span.start];
        let names = names_before_type.captures(before).and_then(|it| it.get(1));
        match self {
            Self::Named(name) => names.is_some_and(|names| {
                let mut names = names.as_str().split(',');
                names.any(|it| it.trim_matches([' ', '\\', '*']) == name)
            }),
            Self::Under(openings) => {
                let depth = |at: usize| {
                    source[at..].len() - source[at..].trim_start_matches([' ', '\t']).len()
                };
                let own = line_start(span.start);
                let above =
                    std::iter::successors(Some(own), |at| Some(line_start(at.checked_sub(1)?)));
                let heading = above
                    .skip(1)
                    .take(50)
                    .find_map(|at| Some((at, heading.captures(&source[at..own])?)));
                heading.is_some_and(|(at, heading)| {
                    let title = heading.get_match().as_str().trim().to_lowercase();
                    // What is indented further, or follows the colon, describes the type.
                    let first = if heading.get(1).is_some() {
                        at + heading.get_match().end()
                    } else {
                        at
                    };
                    let is_type = names.is_some() || !before.contains(": ");
                    openings.iter().any(|it| title.starts_with(it))
                        && depth(own) == depth(first)
                        && is_type
                })
            }
        }
    }
}

/// Whether the characters on both sides of `at` belong to one word.
fn is_within_word(text: &NonBlank, at: usize) -> bool {
    let is_letter = |c: &char| c.is_alphanumeric() || *c == '_';
    text.gap_before(at).is_some_and(|gap| gap.is_empty())
        && text.chars[at - 1..=at].iter().all(is_letter)
}

/// The first words that are met along `positions`.
fn words_from(
    text: &NonBlank,
    positions: impl Iterator<Item = usize>,
    is_backwards: bool,
) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let mut is_open = false;
    for at in positions.take(20 * NEIGHBOURS) {
        let c = text.chars[at];
        let is_joined = is_open && is_within_word(text, at + usize::from(is_backwards));
        is_open = c.is_alphanumeric();
        match words.last_mut() {
            _ if !is_open => {}
            Some(word) if is_joined => word.insert(if is_backwards { 0 } else { word.len() }, c),
            _ => words.push(c.into()),
        }
    }
    words
}

/// The letters of the words that the two lists share in order, up to the first long gap.
fn shared(shown: &[String], written: &[String]) -> usize {
    let (mut rest, mut missed, mut letters) = (written, 0, 0);
    for word in shown {
        match rest.iter().take(MOST_SKIPPED + 1).position(|it| it == word) {
            Some(at) => {
                (rest, letters) = (
                    &rest[at + 1..],
                    letters + word.len().saturating_sub(at + missed),
                )
            }
            None if missed == MOST_SKIPPED => break,
            None => missed += 1,
        }
    }
    letters
}
