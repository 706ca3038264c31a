//! What a string literal says, less its white space, with the source bytes of each character.
//!
//! Dedenting, tabs and line endings change only white space, so the n-th character of a docstring's non-blank text is
//! the n-th of its literal's. The bridge counts the same way.

use std::ops::Range;

use ruff_python_ast::Expr;

/// The longest name of a Unicode character, with room to spare.
const LONGEST_NAME: usize = 128;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NonBlank {
    pub chars: Vec<char>,
    spans: Vec<(u32, u32)>,
}

/// How the text between a literal's quotes is to be read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Quoting {
    pub raw: bool,
    /// In an f-string, `{{` is one brace.
    pub formatted: bool,
}

/// Python's `str.isspace`.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || ('\x1c'..='\x1f').contains(&c)
}

pub fn visible(text: &str) -> Vec<char> {
    text.chars().filter(|c| !is_blank(*c)).collect()
}

/// The CRC-32 of the UTF-8, which Python has in `zlib`.
pub fn checksum(chars: &[char]) -> u32 {
    crc32fast::hash(chars.iter().collect::<String>().as_bytes())
}

impl NonBlank {
    /// Appends the bytes `content` of `source`, which lie between quotes.
    pub fn push(&mut self, source: &str, content: Range<usize>, quoting: Quoting) {
        let mut at = content.start;
        while let Some(rest) = source.get(at..content.end) {
            let Some(first) = rest.chars().next() else {
                break;
            };
            let (meaning, length) = match first {
                '\\' if !quoting.raw => escape(rest).unwrap_or((first, 1)),
                '{' | '}' if quoting.formatted && rest[1..].starts_with(first) => (first, 2),
                _ => (first, first.len_utf8()),
            };
            if !is_blank(meaning) {
                self.push_char(meaning, at..at + length);
            }
            at += length;
        }
    }

    pub fn push_char(&mut self, c: char, written: Range<usize>) {
        self.chars.push(c);
        self.spans.push((written.start as u32, written.end as u32));
    }

    /// The source bytes between this character and the one before it.
    pub fn gap_before(&self, at: usize) -> Option<Range<usize>> {
        Some(self.spans.get(at.checked_sub(1)?)?.1 as usize..self.spans.get(at)?.0 as usize)
    }

    /// The source bytes of these characters.
    pub fn source_of(&self, chars: Range<usize>) -> Option<Range<usize>> {
        let spans = self.spans.get(chars)?;
        Some(spans.first()?.0 as usize..spans.last()?.1 as usize)
    }
}

/// The meaning and length of the escape that opens `text`; none where Python keeps the backslash.
fn escape(text: &str) -> Option<(char, usize)> {
    let number = |digits: Range<usize>, radix| {
        let code = u32::from_str_radix(text.get(digits.clone())?, radix).ok()?;
        // The bridge writes a lone surrogate as `?`.
        Some((char::from_u32(code).unwrap_or('?'), digits.end))
    };
    match text[1..].chars().next()? {
        '\n' | 'n' | 'r' | 't' | 'f' | 'v' => Some((' ', 2)),
        same @ ('\\' | '\'' | '"') => Some((same, 2)),
        'a' => Some(('\x07', 2)),
        'b' => Some(('\x08', 2)),
        'x' => number(2..4, 16),
        'u' => number(2..6, 16),
        'U' => number(2..10, 16),
        '0'..='7' => {
            let digits = text
                .bytes()
                .skip(1)
                .take(3)
                .take_while(|byte| (b'0'..=b'7').contains(byte));
            number(1..1 + digits.count(), 8)
        }
        'N' => named(text),
        _ => None,
    }
}

/// `\N{...}`. The parser has the table of names.
fn named(text: &str) -> Option<(char, usize)> {
    let end = text
        .bytes()
        .take(LONGEST_NAME)
        .position(|byte| byte == b'}')?;
    let name = text[..end].strip_prefix("\\N{")?;
    if !name
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b" -".contains(&byte))
    {
        return None;
    }
    match ruff_python_parser::parse_expression(&format!("'\\N{{{name}}}'"))
        .ok()?
        .expr()
    {
        Expr::StringLiteral(literal) => Some((literal.value.chars().next()?, end + 1)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(content: &str, quoting: Quoting) -> NonBlank {
        let mut non_blank = NonBlank::default();
        non_blank.push(content, 0..content.len(), quoting);
        non_blank
    }

    #[test]
    fn an_escape_is_one_character_with_all_of_its_source() {
        let content = "a\\n\\x41\\\n \\N{BULLET}\\d\\101\\u00e9";
        let non_blank = read(content, Quoting::default());
        assert_eq!(non_blank.chars, visible("aA•\\dAé"));
        assert_eq!(&content[non_blank.source_of(2..3).unwrap()], "\\N{BULLET}");
        assert_eq!(non_blank.source_of(6..8), None);
    }

    #[test]
    fn raw_and_formatted_strings_have_their_own_rules() {
        let quoting = Quoting {
            raw: true,
            formatted: true,
        };
        assert_eq!(read("\\n{{x}}", quoting).chars, visible("\\n{x}"));
    }

    #[test]
    fn any_mix_of_escapes_reads_as_the_parser_reads_it() {
        let pieces = [
            "a",
            "é",
            "価",
            " ",
            "\t",
            "\n",
            "\\\n",
            "\\\\",
            "\\n",
            "\\'",
            "\\x7f",
            "\\x1c",
            "\\0",
            "\\18",
            "\\q",
            "7",
            "\\u2003",
            "\\U0001F511",
            "\\N{EM DASH}",
            "\\b",
            "{{",
            "\\é",
        ];
        let mut seed = 1_u64;
        for _ in 0..500 {
            let mut pick = || {
                seed = seed
                    .wrapping_mul(6364136223846793005)
                    .wrapping_add(1442695040888963407);
                pieces[(seed >> 33) as usize % pieces.len()]
            };
            let content: String = (0..8).map(|_| pick()).collect();
            let parsed =
                ruff_python_parser::parse_expression(&format!("\"\"\"{content}\"\"\"")).unwrap();
            let value = parsed
                .expr()
                .as_string_literal_expr()
                .unwrap()
                .value
                .to_str();
            assert_eq!(
                read(&content, Quoting::default()).chars,
                visible(value),
                "{content:?}"
            );
        }
    }
}
