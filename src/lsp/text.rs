//! A file's text, and the way between its offsets and the protocol's positions, which count UTF-16 units.

use lsp_types::{Position, Range};
use ruff_source_file::{LineIndex, PositionEncoding, SourceCode};
use ruff_text_size::TextSize;

use crate::base::diagnostic;
use crate::base::text::with_plain_newlines;

pub type Span = std::ops::Range<usize>;

/// A cursor just after the last character still counts.
pub fn touches(span: &Span, offset: usize) -> bool {
    span.start <= offset && offset <= span.end
}

/// Every line ends in `\n`. No position can tell that from the editor's own line ends.
pub struct Text {
    pub content: String,
    lines: LineIndex,
}

impl Text {
    pub fn new(content: String) -> Self {
        let content = with_plain_newlines(content);
        Self {
            lines: LineIndex::from_source_text(&content),
            content,
        }
    }

    pub fn range(&self, span: &Span) -> Range {
        let position = |offset: usize| {
            let offset = TextSize::new(offset as u32);
            let at = (self.lines).source_location(offset, &self.content, PositionEncoding::Utf16);
            let (line, units) = (
                at.line.to_zero_indexed(),
                at.character_offset.to_zero_indexed(),
            );
            Position::new(line as u32, units as u32)
        };
        Range::new(position(span.start), position(span.end))
    }

    /// A position past the end of its line, or of the text, means that end.
    pub fn offset(&self, position: Position) -> usize {
        let (line, units) = (position.line as usize, position.character as usize);
        self.along(line, units, char::len_utf16)
    }

    /// Empty at the top of the file for a place that has no line.
    pub fn span_of(&self, place: &diagnostic::Place) -> Span {
        let offset = |at: diagnostic::Position| self.along(at.line - 1, at.column - 1, |_| 1);
        place.start().map_or(0, offset)..place.end().map_or(0, offset)
    }

    fn along(&self, line: usize, columns: usize, width: fn(char) -> usize) -> usize {
        let Some(start) = self.lines.line_starts().get(line).map(TextSize::to_usize) else {
            return self.content.len();
        };
        let mut passed = 0;
        let end = self.content[start..].find(|c| {
            passed += width(c);
            c == '\n' || passed > columns
        });
        end.map_or(self.content.len(), |end| start + end)
    }

    /// The line that holds the offset, without its end.
    pub fn line_at(&self, offset: usize) -> Span {
        let code = SourceCode::new(&self.content, &self.lines);
        let line = code.line_index(TextSize::new(offset as u32));
        code.line_start(line).into()..code.line_end_exclusive(line).into()
    }

    #[must_use]
    pub fn edited(&self, range: Range, new: &str) -> Self {
        let (start, mut content) = (self.offset(range.start), self.content.clone());
        content.replace_range(start..self.offset(range.end).max(start), new);
        Self::new(content)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_count_utf16_and_stop_at_the_ends() {
        let text = Text::new("a\r\n🚢é!\rz".into());
        let offsets = [(1, 1), (1, 2), (1, 3), (1, 99), (9, 0)];
        let offsets = offsets.map(|(line, column)| text.offset(Position::new(line, column)));
        assert_eq!(offsets, [2, 6, 8, 9, 11]);
        let range = Range::new(Position::new(1, 3), Position::new(2, 0));
        assert_eq!(text.range(&(8..10)), range);
        assert_eq!(text.edited(range, "\r\n\r\n").content, "a\n🚢é\n\nz");
    }
}
