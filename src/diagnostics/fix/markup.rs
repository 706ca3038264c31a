//! Fixes for the slips in reST that docutils reports by their line.

use std::ops::Range;

use regex::regex;
use unicode_width::UnicodeWidthStr;

use super::Proposal;

/// A line of this length that ends no sentence was most likely wrapped.
const FULL_LINE: usize = 50;

#[derive(Clone, Copy)]
struct Line<'a> {
    start: usize,
    indent: usize,
    /// Without the white space at its ends.
    text: &'a str,
}

impl<'a> Line<'a> {
    fn at(whole: &'a str, offset: usize) -> Self {
        let start = whole[..offset].rfind('\n').map_or(0, |at| at + 1);
        let line = whole[start..].lines().next().unwrap_or_default();
        Self {
            start,
            indent: line.len() - line.trim_start().len(),
            text: line.trim(),
        }
    }

    /// The lines above, nearest first, as far as the last blank one.
    fn above(self, whole: &'a str) -> impl Iterator<Item = Self> {
        let before = move |line: &Self| Some(Self::at(whole, line.start.checked_sub(1)?));
        std::iter::successors(before(&self), before).take_while(|line| !line.text.is_empty())
    }

    fn below(self, whole: &'a str) -> Option<Self> {
        let end = self.start + whole[self.start..].find('\n')?;
        Some(Self::at(whole, end + 1))
    }

    /// The width of its bullet or number, with the spaces after it.
    fn marker(self) -> Option<usize> {
        let marker = regex!(r"^(?:[-*+]|(?:\d+|#)[.)]) +");
        marker.find(self.text).map(|found| found.len())
    }

    /// The row of one sign that it consists of, less the quotes that may end a docstring there.
    fn adornment(self) -> Option<Range<usize>> {
        let sign = self.text.chars().next();
        let sign = sign.filter(|it| it.is_ascii_punctuation() && *it != '\\')?;
        let rest = self.text.trim_start_matches(sign);
        let from = self.start + self.indent;
        (["", "\"\"\"", "'''"].contains(&rest)).then(|| from..from + self.text.len() - rest.len())
    }

    fn blank_line_before(self, is_certain: bool) -> Proposal {
        Proposal {
            message: "insert a blank line".to_owned(),
            is_certain,
            edits: vec![(self.start..self.start, "\n".to_owned())],
        }
    }
}

pub fn proposal(message: &str, text: &str, span: &Range<usize>) -> Option<Proposal> {
    let line = Line::at(text, span.start);
    // Otherwise it is in a table's cell or a comment, or follows an escaped line break.
    if span.start != line.start + line.indent {
        return None;
    }
    // Python joins it to the line above, and a string in single quotes would end at a new one.
    if text[..line.start].ends_with("\\\n") && !message.starts_with("Title") {
        return None;
    }
    let (opening, quoted) = message.split_once("\n\n").unwrap_or((message, ""));
    if opening.starts_with("Title underline too short") {
        lengthened(&[line], quoted.lines().next()?, text)
    } else if opening.starts_with("Title overline too short") {
        let below = line.below(text).and_then(|title| title.below(text));
        let mut others = below.into_iter().chain(line.above(text).nth(1));
        let other = others.find(|it| it.text.starts_with(line.text))?;
        lengthened(&[line, other], quoted.lines().nth(1)?, text)
    } else if opening.starts_with("Unexpected indentation") {
        before_indented(line, text)
    } else if opening.contains("ends without a blank line") {
        after_block(opening, line, text)
    } else {
        None
    }
}

/// Whether the role whose name is at `offset` is in a cell that reST delimits by counting characters.
pub fn is_in_table(text: &str, offset: usize) -> bool {
    let line = Line::at(text, offset);
    let mut rows = std::iter::once(line).chain(line.above(text));
    // Markdown's tables have bars too, but no such border.
    if line.text.ends_with('|') && rows.any(|it| it.text.contains("+-")) {
        return true;
    }
    let is_border =
        |it: &Line| it.text.contains(' ') && it.text.chars().all(|c| c == '=' || c == ' ');
    let before = |it: &Line| Some(Line::at(text, it.start.checked_sub(1)?));
    // Rows may have blank lines between them, but a border has one after it only at the table's end.
    let border = std::iter::successors(before(&line), before).find(is_border);
    border.is_some_and(|border| {
        let last_column = border.indent + border.text.rfind(' ').unwrap_or_default();
        // The last column may be as wide as it likes.
        text[line.start..offset].chars().count() <= last_column
            && border.below(text).is_some_and(|it| !it.text.is_empty())
    })
}

fn lengthened(lines: &[Line], title: &str, text: &str) -> Option<Proposal> {
    let width = title.trim_end().width();
    let edit = |line: &Line| {
        let row = line.adornment().filter(|row| row.len() < width)?;
        let longer = text[row.start..=row.start].repeat(width);
        Some((row, longer))
    };
    Some(Proposal {
        message: format!("make it {width} characters long"),
        is_certain: true,
        edits: lines.iter().map(edit).collect::<Option<_>>()?,
    })
}

fn before_indented(line: Line, text: &str) -> Option<Proposal> {
    let above: Vec<Line> = line.above(text).collect();
    let last = *above.first()?;
    // The line continues an item of a list, which docutils took for more of the paragraph before it.
    if let Some(marker) = last.marker() {
        let first = above.iter().position(|it| it.marker().is_none())? - 1;
        let is_introduced = above[first + 1].text.ends_with([':', '.']);
        let is_aligned = line.indent == last.indent + marker;
        return Some(above[first].blank_line_before(is_introduced && is_aligned));
    }
    let is_announced =
        last.text.ends_with("::") || last.text.ends_with(':') && line.marker().is_some();
    Some(line.blank_line_before(is_announced))
}

/// The line may as well lack its indentation, so it must plainly begin something new.
fn after_block(message: &str, line: Line, text: &str) -> Option<Proposal> {
    let last = line.above(text).next()?;
    let ends_a_sentence = last.text.ends_with(['.', '!', '?', '。']);
    let runs_on = last.text.ends_with([',', ':', '(', '-'])
        || !ends_a_sentence && last.text.width() >= FULL_LINE;
    let opens_markup =
        [">>> ", ".. "].iter().any(|it| line.text.starts_with(it)) || line.adornment().is_some();
    let opens_a_sentence = line
        .text
        .starts_with(|c: char| c.is_alphabetic() && !c.is_lowercase());
    let follows_label = last.text.starts_with(".. _") && last.text.ends_with(':');
    // These two are also what docutils makes of a list or a field that has no blank line before it.
    let may_be_misread =
        message.starts_with("Block quote") || message.starts_with("Definition list");
    let is_closed = match message.starts_with("Bullet") || message.starts_with("Enumerated") {
        true => !runs_on,
        false if may_be_misread => ends_a_sentence || last.marker().is_some() && !runs_on,
        false => ends_a_sentence || follows_label || opens_markup && !runs_on,
    };
    Some(line.blank_line_before(is_closed && (opens_a_sentence || opens_markup)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `§` stands before the line that docutils names.
    fn mended(message: &str, marked: &str) -> Option<(String, bool)> {
        let (at, mut text) = (marked.find('§').unwrap(), marked.replace('§', ""));
        let mut found = proposal(message, &text, &(at..at + 1))?;
        found.edits.sort_by_key(|(span, _)| span.start);
        for (span, new) in found.edits.into_iter().rev() {
            text.replace_range(span, &new);
        }
        Some((text, found.is_certain))
    }

    #[test]
    fn a_title_gets_lines_of_its_own_width() {
        let under = "Title underline too short.\n\n価格 list\n----";
        let wanted = Some(("  価格 list\n  ---------\"\"\"".to_owned(), true));
        assert_eq!(mended(under, "  価格 list\n  §----\"\"\""), wanted);
        assert_eq!(mended(under, "| 価格 list |\n| §---- |"), None);
        assert_eq!(mended(under, "価格 list\n§\\\\\\\\"), None);
        let over = "Title overline too short.\n\n====\n Ferry\n====";
        let wanted = Some(("======\n Ferry\n======\n".to_owned(), true));
        assert_eq!(mended(over, "§====\n Ferry\n====\n"), wanted);
        assert_eq!(mended(over, "====\n Ferry\n§====\n"), wanted);
    }

    #[test]
    fn cells_of_a_fixed_width_are_told_from_other_text() {
        for (text, wanted) in [
            ("+------+\n| a    |\n| :§b: |\n+------+", true),
            ("| a |\n|---|\n| {§b} |", false),
            ("====  =\na     b\n\n:§c:  d\n====  =", true),
            ("====  =\na     :§b:\n====  =", false),
            ("====  =\na     b\n====  =\n\n:§c:", false),
            ("Top\n====\n:§c:", false),
        ] {
            assert_eq!(is_in_table(text, text.find('§').unwrap()), wanted, "{text}");
        }
    }

    #[test]
    fn a_blank_line_is_certain_only_where_nothing_else_can_be_meant() {
        let long = format!("- {}\n§Python too.", "word ".repeat(11).trim());
        for (kind, text, is_certain) in [
            ("Bullet list", "- aft\n§Then go.", true),
            ("Bullet list", "- aft and\n§then go.", false),
            ("Bullet list", &long, false),
            ("Field list", ":param x: a\n§Foo object.", false),
            ("Field list", ":param x: Its size.\n§Returns it.", true),
            ("Explicit markup", ".. _top:\n§Title", true),
            ("Explicit markup", ".. note::\n§Mind the gap.", false),
            ("Explicit markup", ".. image:: a.png\n§:alt: A", false),
            ("Block quote", "Use:\n- a\n  b\n§- c", false),
        ] {
            let found = mended(&format!("{kind} ends without a blank line"), text);
            assert_eq!(found, Some((text.replace('§', "\n"), is_certain)), "{text}");
        }
        let continued = "\"- aft\\n\\\n§Then go.\"";
        assert_eq!(
            mended("Bullet list ends without a blank line", continued),
            None
        );
    }

    #[test]
    fn the_blank_line_for_an_indented_one_goes_where_its_list_begins() {
        for (text, wanted, is_certain) in [
            ("Use:\n- a\n- b\n  §c", "Use:\n\n- a\n- b\n  c", true),
            ("A\nlike::\n    §code", "A\nlike::\n\n    code", true),
            ("A\nlong\n  §line", "A\nlong\n\n  line", false),
        ] {
            let found = mended("Unexpected indentation.", text);
            assert_eq!(found, Some((wanted.to_owned(), is_certain)));
        }
    }
}
