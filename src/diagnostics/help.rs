//! A one-line remedy for each of the commonest mistakes in markup.

use super::{Diagnostic, Precision};

const REMEDIES: [(&str, &str); 12] = [
    (
        "Block quote ends without",
        "put a blank line before this line; a list or an indented block needs one at both ends",
    ),
    (
        "Definition list ends without",
        "put a blank line before this line; a list or an indented block needs one at both ends",
    ),
    (
        "ends without a blank line",
        "put a blank line before this line, or indent it to continue the text above",
    ),
    (
        "Inline literal start-string",
        "close it with ``, with no space before and no letter right after",
    ),
    (
        "Inline interpreted text",
        "close it with `, with no space before and no letter right after",
    ),
    (
        "Inline substitution_reference",
        "close it with |, or write \\| for a plain bar",
    ),
    (
        "Literal block expected",
        "indent the block after `::`, or end the line with a single colon",
    ),
    (
        "Title overline too short",
        "make both lines at least as long as the title",
    ),
    (
        "Title overline & underline mismatch",
        "give the overline and the underline the same character and length",
    ),
    (
        "Text in column margin",
        "widen the column's `=` borders until every cell fits between them",
    ),
    (
        "included in any toctree",
        "list it in a `toctree`, or begin the page with `:orphan:`",
    ),
    (
        "Undefined substitution referenced",
        "define it with `.. |name| replace::`, or write \\| for a plain bar",
    ),
];

pub fn remedy(diagnostic: &Diagnostic) -> Option<String> {
    let opening = diagnostic.in_english().split("\n\n").next()?;
    let exact = diagnostic
        .place
        .as_ref()
        .filter(|_| diagnostic.precision == Precision::Exact);
    let marked = exact.or(diagnostic.parsed.as_ref());
    let onwards = marked
        .and_then(|place| place.text.get(place.span.start..))
        .unwrap_or_default();
    if opening.starts_with("Inline emphasis start-string")
        || opening.starts_with("Inline strong start-string")
    {
        return Some(bare_star(
            onwards,
            if opening.contains("strong") {
                "**"
            } else {
                "*"
            },
        ));
    }
    if opening.starts_with("Unexpected indentation") {
        let is_item = ["- ", "* ", "+ ", "1. ", "#. ", "1) "]
            .iter()
            .any(|bullet| onwards.starts_with(bullet));
        return Some(if is_item {
            "put a blank line before the list".to_owned()
        } else {
            "put a blank line before the list or block that this line is in, or align it with the line above".to_owned()
        });
    }
    if opening.starts_with("Title underline too short") {
        // The message goes on to quote the title and its underline.
        let title = diagnostic
            .in_english()
            .split("\n\n")
            .nth(1)
            .and_then(|quoted| quoted.lines().next());
        let width = title.map(|title| {
            format!(
                " ({} characters)",
                unicode_width::UnicodeWidthStr::width(title)
            )
        });
        return Some(format!(
            "make the underline at least as long as the title{}",
            width.unwrap_or_default()
        ));
    }
    if opening.starts_with("Unknown target name")
        && marked.is_some_and(|it| is_plain_word(&it.text[it.span.clone()]))
    {
        return Some(
            "a word that ends in `_` is a link; put it in double backticks, or write `\\_`"
                .to_owned(),
        );
    }
    let known = REMEDIES
        .iter()
        .find(|(mistake, _)| opening.contains(mistake));
    known.map(|(_, remedy)| (*remedy).to_owned())
}

fn bare_star(onwards: &str, stars: &str) -> String {
    let rest = onwards.strip_prefix(stars).unwrap_or_default();
    let name = rest
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .next()
        .unwrap_or_default();
    let escaped = "\\*".repeat(stars.len());
    format!(
        "write ``{stars}{name}`` or escape it as {escaped}{name}; for emphasis, close it with {stars}"
    )
}

fn is_plain_word(text: &str) -> bool {
    text.ends_with('_') && !text.contains(['`', '['])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::diagnostic::{Level, Place};

    #[test]
    fn remedies_quote_the_users_own_text() {
        for (message, text, wanted) in [
            (
                "Inline strong start-string without end-string.",
                "**kwargs, and",
                "``**kwargs`` or escape it as \\*\\*kwargs;",
            ),
            (
                "Unexpected indentation.",
                "- one",
                "put a blank line before the list",
            ),
            (
                "Title underline too short.\n\n価格 list\n----",
                "----",
                "(9 characters)",
            ),
            (
                "Bullet list ends without a blank line; unexpected unindent.",
                "more",
                "or indent it",
            ),
        ] {
            let found = Diagnostic::new(Level::Warning, message).at(Place::new("f", text, 0..2));
            assert!(
                remedy(&found).unwrap().contains(wanted),
                "{:?}",
                remedy(&found)
            );
        }
        assert_eq!(
            remedy(&Diagnostic::new(
                Level::Warning,
                "other\n\nLiteral block expected"
            )),
            None
        );
    }
}
