//! Reads expressions, docstrings and `#:` comments back from the source, as people wrote them.

use ruff_python_ast::token::{Token, TokenKind};
use ruff_python_ast::{Expr, Stmt};
use ruff_source_file::{LineIndex, LineRanges};
use ruff_text_size::{Ranged, TextRange, TextSize};

/// Longer expressions are tables of data, which no page shows as written.
const MAX_EXPRESSION_BYTES: usize = 4096;

pub struct Written<'a> {
    text: &'a str,
    tokens: &'a [Token],
    lines: LineIndex,
}

impl<'a> Written<'a> {
    pub fn new(text: &'a str, tokens: &'a [Token]) -> Self {
        Self {
            text,
            tokens,
            lines: LineIndex::from_source_text(text),
        }
    }

    pub fn line(&self, offset: TextSize) -> usize {
        self.lines.line_index(offset).get()
    }

    pub fn slice(&self, range: TextRange) -> &'a str {
        &self.text[range]
    }

    fn tokens_from(&self, offset: TextSize) -> &'a [Token] {
        &self.tokens[self.tokens.partition_point(|token| token.start() < offset)..]
    }

    /// The expression on one line, without comments and the commas that end a broken-up list.
    pub fn expression(&self, node: &impl Ranged) -> String {
        let range = node.range();
        if usize::from(range.len()) > MAX_EXPRESSION_BYTES {
            return "...".to_owned();
        }
        if !self.text[range].contains('\n') {
            return self.text[range].to_owned();
        }
        let tokens = self
            .tokens_from(range.start())
            .iter()
            .take_while(|token| token.end() <= range.end());
        let (mut line, mut previous) = (String::new(), None::<&Token>);
        // For each open bracket, whether a last comma would be what makes a tuple of it.
        let mut needs_comma = Vec::new();
        for token in tokens.filter(|token| !token.kind().is_trivia()) {
            let (kind, before) = (token.kind(), previous.map(Token::kind));
            let gap = previous.map_or("", |previous| {
                &self.text[TextRange::new(previous.end(), token.start())]
            });
            let closes = matches!(kind, TokenKind::Rpar | TokenKind::Rsqb | TokenKind::Rbrace);
            if closes {
                let keeps_comma = needs_comma.pop() == Some(true);
                if before == Some(TokenKind::Comma) && gap.contains('\n') && !keeps_comma {
                    line.pop();
                }
            } else if let (Some(TokenKind::Comma), Some(needed)) = (before, needs_comma.last_mut())
            {
                *needed = false;
            }
            if !gap.contains('\n') {
                line.push_str(gap);
            } else if !closes
                && !matches!(
                    before,
                    Some(TokenKind::Lpar | TokenKind::Lsqb | TokenKind::Lbrace)
                )
            {
                line.push(' ');
            }
            if matches!(kind, TokenKind::Lpar | TokenKind::Lsqb | TokenKind::Lbrace) {
                let is_call = matches!(
                    before,
                    Some(TokenKind::Name | TokenKind::Rpar | TokenKind::Rsqb)
                );
                needs_comma.push(kind == TokenKind::Lpar && !is_call);
            }
            line.push_str(
                &self.text[token.range()]
                    .replace("\\\n", "")
                    .replace('\n', "\\n"),
            );
            previous = Some(token);
        }
        line
    }

    /// The `#:` comment after the statement on its last line, or else those on the lines just above it.
    pub fn doc_comment(&self, statement: TextRange) -> Option<String> {
        let comment = |token: &Token| {
            let text = self.text[token.range()]
                .strip_prefix("#:")
                .filter(|_| token.kind() == TokenKind::Comment)?;
            Some(text.strip_prefix(' ').unwrap_or(text))
        };
        let after = self.tokens_from(statement.end()).first().and_then(comment);
        if let Some(text) = after {
            return Some(text.trim().to_owned());
        }
        let before = &self.tokens[..self.tokens.len() - self.tokens_from(statement.start()).len()];
        let (mut lines, mut wanted) = (Vec::new(), self.line(statement.start()));
        let is_layout = |kind| {
            matches!(
                kind,
                TokenKind::NonLogicalNewline | TokenKind::Indent | TokenKind::Dedent
            )
        };
        for token in before.iter().rev().filter(|token| !is_layout(token.kind())) {
            wanted -= 1;
            let stands_alone = || {
                let before = TextRange::new(self.text.line_start(token.start()), token.start());
                self.text[before].trim().is_empty()
            };
            match comment(token) {
                Some(text) if self.line(token.start()) == wanted && stands_alone() => {
                    lines.push(text)
                }
                _ => break,
            }
        }
        lines.reverse();
        (!lines.is_empty()).then(|| dedent(&format!("\n{}", lines.join("\n"))))
    }
}

/// The text of a statement that is only a string.
pub fn docstring(statement: Option<&Stmt>) -> Option<String> {
    match statement?.as_expr_stmt()?.value.as_ref() {
        Expr::StringLiteral(literal) => Some(dedent(literal.value.to_str())),
        _ => None,
    }
}

/// What `inspect.cleandoc` does.
fn dedent(text: &str) -> String {
    let lines: Vec<String> = text.split('\n').map(expand_tabs).collect();
    let indent = |line: &String| line.bytes().position(|byte| byte != b' ');
    let margin = lines
        .iter()
        .skip(1)
        .filter_map(indent)
        .min()
        .unwrap_or(usize::MAX);
    let rest = lines[1..]
        .iter()
        .map(|line| line.get(margin..).unwrap_or_default());
    let lines: Vec<&str> = std::iter::once(lines[0].trim_start()).chain(rest).collect();
    lines
        .join("\n")
        .trim_start_matches('\n')
        .trim_end()
        .to_owned()
}

fn expand_tabs(line: &str) -> String {
    let (mut expanded, mut column) = (String::with_capacity(line.len()), 0);
    for (at, piece) in line.split('\t').enumerate() {
        if at > 0 {
            let width = 8 - column % 8;
            expanded.extend(std::iter::repeat_n(' ', width));
            column += width;
        }
        expanded.push_str(piece);
        column += piece.chars().count();
    }
    expanded
}
