//! The text that string literals make when they adjoin, or are added or joined.

use ruff_python_ast::{self as ast, Expr, FStringPart};
use ruff_text_size::TextRange;

use super::non_blank::{NonBlank, Quoting};

/// With the offsets in it at which an operand stands that is no literal.
pub fn text_of(operands: &[&Expr], source: &str) -> (NonBlank, Vec<usize>) {
    let (mut non_blank, mut gaps) = (NonBlank::default(), Vec::new());
    for operand in operands {
        let pieces: Vec<_> = match operand {
            Expr::StringLiteral(string) => string.value.iter().map(plain_piece).collect(),
            Expr::FString(string) => string.value.iter().flat_map(formatted_pieces).collect(),
            _ => {
                gaps.push(non_blank.chars.len());
                continue;
            }
        };
        for (content, quoting) in pieces {
            non_blank.push(source, content.into(), quoting);
        }
    }
    (non_blank, gaps)
}

pub fn is_string(expression: &Expr) -> bool {
    matches!(expression, Expr::StringLiteral(_) | Expr::FString(_))
}

/// What `a + b + c` or `"\n".join([a, b, c])` puts end to end. Any other expression is its own only operand.
pub fn operands(expression: &Expr) -> Vec<&Expr> {
    let (mut found, mut waiting) = (Vec::new(), vec![expression]);
    while let Some(next) = waiting.pop() {
        match (next, joined(next)) {
            (Expr::BinOp(sum), _) if sum.op == ast::Operator::Add => {
                waiting.extend([&*sum.right, &*sum.left]);
            }
            (_, Some(items)) => waiting.extend(items.iter().rev()),
            _ => found.push(next),
        }
    }
    found
}

fn joined(expression: &Expr) -> Option<&[Expr]> {
    let call = expression.as_call_expr()?;
    let method = call.func.as_attribute_expr()?;
    let separator = method.value.as_string_literal_expr()?.value.to_str();
    let items = match call.arguments.args.first()? {
        Expr::List(list) => &list.elts,
        Expr::Tuple(tuple) => &tuple.elts,
        _ => return None,
    };
    (method.attr.as_str() == "join" && separator.trim().is_empty()).then_some(items)
}

fn plain_piece(literal: &ast::StringLiteral) -> (TextRange, Quoting) {
    let raw = literal.flags.prefix().is_raw();
    (
        literal.content_range(),
        Quoting {
            raw,
            formatted: false,
        },
    )
}

fn formatted_pieces(part: &FStringPart) -> Vec<(TextRange, Quoting)> {
    match part {
        FStringPart::Literal(literal) => vec![plain_piece(literal)],
        FStringPart::FString(string) => {
            let quoting = Quoting {
                raw: string.flags.prefix().is_raw(),
                formatted: true,
            };
            string
                .elements
                .literals()
                .map(|piece| (piece.range, quoting))
                .collect()
        }
    }
}
