//! Turns the bytes of a Python file into text, and the text into a syntax tree, within limits.

use std::fmt;
use std::sync::LazyLock;

use regex::bytes::Regex;
use ruff_python_ast::token::TokenKind;
use ruff_python_ast::{ModModule, PySourceType};
use ruff_python_parser::{Mode, Parsed, lexer, parse_unchecked_source};
use serde::{Deserialize, Serialize};

use super::codec::Codec;
use crate::base::text::with_plain_newlines;

pub const MAX_BYTES: usize = 32 << 20;
/// Brackets, operators and calls within one statement. CPython gives up well before this.
pub const MAX_DEPTH: usize = 10_000;
/// A generous guess at what one level of the tree costs an unoptimised visitor.
const STACK_PER_LEVEL: usize = 8 << 10;
const STACK_BASE: usize = 512 << 10;

/// Why a file gives no syntax tree. It displays as the end of a sentence that starts with the file's name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Unusable {
    TooLarge,
    TooDeep,
    UnknownEncoding(String),
    NotInEncoding(String),
    Syntax { line: usize, message: String },
}

impl fmt::Display for Unusable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLarge => write!(formatter, "is larger than {} MiB", MAX_BYTES >> 20),
            Self::TooDeep => write!(formatter, "nests more than {MAX_DEPTH} levels deep"),
            Self::UnknownEncoding(name) => {
                write!(formatter, "declares the unknown encoding `{name}`")
            }
            Self::NotInEncoding(name) => write!(formatter, "is not valid {name}"),
            Self::Syntax { line, message } => {
                write!(formatter, "has a syntax error on line {line}: {message}")
            }
        }
    }
}

/// The text as Python sees it: no BOM, and `\n` for every line ending. Lines and columns stay as they were.
pub fn decode(bytes: &[u8]) -> Result<String, Unusable> {
    if bytes.len() > MAX_BYTES {
        return Err(Unusable::TooLarge);
    }
    let text = match bytes.strip_prefix(b"\xef\xbb\xbf") {
        Some(rest) => decode_as("utf-8", rest),
        None => decode_as(
            declared_encoding(bytes).as_deref().unwrap_or("utf-8"),
            bytes,
        ),
    }?;
    Ok(with_plain_newlines(text))
}

pub fn declared_codec(bytes: &[u8]) -> Option<Codec> {
    Codec::named(declared_encoding(bytes).as_deref().unwrap_or("utf-8"))
}

/// PEP 263: a comment on the first line, or on the second after a blank line or a comment.
fn declared_encoding(bytes: &[u8]) -> Option<String> {
    static DECLARATION: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?-u)\A(?:[ \t\f]*(?:#[^\r\n]*)?(?:\r\n|\r|\n))??[ \t\f]*#[^\r\n]*?coding[:=][ \t]*([-\w.]+)")
            .expect("the pattern is valid")
    });
    let mut first_lines = bytes.split(|&byte| byte == b'\n').take(2);
    if !first_lines.any(|line| line.windows(6).any(|word| word == b"coding")) {
        return None;
    }
    Some(String::from_utf8_lossy(&DECLARATION.captures(bytes)?[1]).into_owned())
}

fn decode_as(name: &str, bytes: &[u8]) -> Result<String, Unusable> {
    let codec = Codec::named(name).ok_or_else(|| Unusable::UnknownEncoding(name.to_owned()))?;
    let text = codec.decode_strictly(bytes).map(String::from);
    text.ok_or_else(|| Unusable::NotInEncoding(codec.name().to_owned()))
}

/// Parses `text` and lends the tree to `visit`, on a stack that is large enough to walk and drop it recursively.
pub fn parse<T>(text: &str, visit: impl FnOnce(&Parsed<ModModule>) -> T) -> Result<T, Unusable> {
    parse_despite_errors(text, |parsed| match parsed.errors().first() {
        None => Ok(visit(parsed)),
        Some(error) => {
            let before = text.bytes().take(error.location.start().into());
            Err(Unusable::Syntax {
                line: before.filter(|&byte| byte == b'\n').count() + 1,
                message: error.error.to_string(),
            })
        }
    })?
}

/// The same, with the parser's best guess at text that is no valid Python.
pub fn parse_despite_errors<T>(
    text: &str,
    visit: impl FnOnce(&Parsed<ModModule>) -> T,
) -> Result<T, Unusable> {
    if text.len() > MAX_BYTES {
        return Err(Unusable::TooLarge);
    }
    let stack = STACK_BASE + depth_bound(text).ok_or(Unusable::TooDeep)? * STACK_PER_LEVEL;
    stacker::maybe_grow(stack, stack, || {
        Ok(visit(&parse_unchecked_source(text, PySourceType::Python)))
    })
}

/// What has been seen between one pair of brackets, or outside all of them.
#[derive(Default)]
struct Group {
    /// Tokens since the last comma that can each add a level to the tree.
    operators: usize,
    /// These nest across commas: `lambda a, b: lambda c, d: ...`.
    lambdas: usize,
    /// The deepest group closed since the last comma.
    inner: usize,
    deepest: usize,
}

impl Group {
    fn end_item(&mut self) -> usize {
        self.deepest = self.deepest.max(self.operators + self.lambdas + self.inner);
        (self.operators, self.inner) = (0, 0);
        self.deepest
    }
}

/// An upper bound on the depth of the tree, from the tokens alone; none if it is past the limit.
fn depth_bound(text: &str) -> Option<usize> {
    let mut lexer = lexer::lex(text, Mode::Module);
    let (mut current, mut outer) = (Group::default(), Vec::new());
    let (mut indent, mut deepest_indent) = (0_usize, 0);
    loop {
        match lexer.next_token() {
            TokenKind::EndOfFile => break,
            TokenKind::Lpar | TokenKind::Lsqb | TokenKind::Lbrace => {
                current.operators += 1;
                outer.push(std::mem::take(&mut current));
            }
            TokenKind::Rpar | TokenKind::Rsqb | TokenKind::Rbrace => {
                if let Some(parent) = outer.pop() {
                    let depth = std::mem::replace(&mut current, parent).end_item();
                    current.inner = current.inner.max(depth);
                }
            }
            TokenKind::Comma => _ = current.end_item(),
            TokenKind::Newline => {
                current.end_item();
                current.lambdas = 0;
            }
            TokenKind::Lambda => current.lambdas += 2,
            TokenKind::Indent => {
                indent += 1;
                deepest_indent = deepest_indent.max(indent);
            }
            TokenKind::Dedent => indent = indent.saturating_sub(1),
            kind if kind.is_operator() || kind.is_keyword() => current.operators += 1,
            _ => {}
        }
        if outer.len() > MAX_DEPTH {
            return None;
        }
    }
    let unclosed: usize = outer.iter_mut().map(Group::end_item).sum();
    Some(deepest_indent + unclosed + current.end_item()).filter(|&depth| depth <= MAX_DEPTH)
}

#[cfg(test)]
mod tests {
    use ruff_python_ast::visitor::{Visitor, walk_expr};

    use super::*;

    #[test]
    fn files_as_people_save_them_give_the_same_text() {
        assert_eq!(
            decode(b"\xef\xbb\xbfa = 1\r\nb = 2\r").unwrap(),
            "a = 1\nb = 2\n"
        );
        let declared: [(&[u8], &str); 4] = [
            (b"# coding: latin-1\n'\xe9\x80'", "'é\u{80}'"),
            (
                b"#!/bin/python\r\n# -*- coding: cp1252 -*-\r\n'\x80'",
                "'€'",
            ),
            (b"# vim: fileencoding=Shift_JIS\n'\x82\xa0'", "'あ'"),
            (b"x = 1\n# coding: latin-1\n'\xc3\xa9'", "'é'"),
        ];
        for (bytes, last_line) in declared {
            assert_eq!(decode(bytes).unwrap().lines().last(), Some(last_line));
        }
    }

    #[test]
    fn unusable_files_say_why() {
        assert_eq!(
            decode(b"'\xe9'"),
            Err(Unusable::NotInEncoding("UTF-8".into()))
        );
        assert_eq!(
            decode(b"# coding: runes\n"),
            Err(Unusable::UnknownEncoding("runes".into()))
        );
        assert_eq!(decode(&vec![b'\n'; MAX_BYTES + 1]), Err(Unusable::TooLarge));
        assert!(matches!(
            parse("a = 1\ndef (:\n", |_| ()),
            Err(Unusable::Syntax { line: 2, .. })
        ));
    }

    fn shapes(levels: usize) -> Vec<String> {
        let nest =
            |open: &str, close: &str| format!("{}x{}", open.repeat(levels), close.repeat(levels));
        let mut shapes = [
            ("[", "]"),
            ("-", ""),
            ("1+", ""),
            ("", ".a"),
            ("", "()"),
            ("not ", ""),
            ("2**", ""),
        ]
        .map(|(open, close)| nest(open, close))
        .to_vec();
        shapes.extend([
            nest("lambda a, b: ", ""),
            nest("a if b else ", ""),
            nest("[", "]") + " = 1",
        ]);
        shapes
    }

    #[test]
    fn deep_trees_are_walked_up_to_the_limit_and_refused_past_it() {
        struct Count(usize);
        impl Visitor<'_> for Count {
            fn visit_expr(&mut self, expr: &ruff_python_ast::Expr) {
                self.0 += 1;
                walk_expr(self, expr);
            }
        }
        for text in shapes(MAX_DEPTH / 3) {
            let mut count = Count(0);
            parse(&text, |parsed| count.visit_body(parsed.suite())).unwrap();
            assert!(count.0 > MAX_DEPTH / 3);
        }
        for text in shapes(MAX_DEPTH + 1) {
            assert_eq!(parse(&text, |_| ()), Err(Unusable::TooDeep));
        }
        assert_eq!(
            parse(&"(".repeat(MAX_DEPTH * 2), |_| ()),
            Err(Unusable::TooDeep)
        );
    }

    #[test]
    fn a_long_flat_table_is_not_deep() {
        assert_eq!(
            depth_bound(&format!("x = [{}]", "(-1, 2), ".repeat(MAX_DEPTH * 2))),
            Some(4)
        );
    }
}
