//! Each format, on the same diagnostics.

use serde_json::{Value, json as value};

use crate::base::diagnostic::{Diagnostic, Level, Place};
use crate::base::render::*;
use crate::diagnostics::message;
use crate::python::non_blank::{NonBlank, Quoting};

fn missing_class() -> Diagnostic {
    let source = format!(
        "{}    wrapped in a :class:`shop.Baskit` for later.\n",
        "\n".repeat(13)
    );
    let at = source.find("shop.Baskit").unwrap();
    let place = Place::new("src/shop/cart.py", &source, at..at + 11)
        .labelled("in the docstring of shop.cart.add");
    Diagnostic {
        code: Some("ref.class".into()),
        object: Some("shop.cart.add".into()),
        help: vec!["did you mean `shop.Basket`?".into()],
        ..Diagnostic::new(
            Level::Warning,
            "py:class reference target not found: shop.Baskit",
        )
        .at(place)
    }
}

fn awkward() -> Diagnostic {
    let place = Place::new("a, b:c%.rst", "one\ntwo\n", 0..7);
    Diagnostic::new(Level::Error, "100%\r\nsure\n\nso\n::error::\x1b[2J [a](b)").at(place)
}

fn nested() -> Checkout {
    Checkout {
        root: "/repo/lib".into(),
        repository: "/repo".into(),
        conf: Some("/repo/lib/docs/conf.py".into()),
    }
}

#[test]
fn human_puts_carets_under_the_text() {
    let wanted = "\
warning[ref.class]: py:class reference target not found: shop.Baskit
  --> src/shop/cart.py:14:26
   |
14 |     wrapped in a :class:`shop.Baskit` for later.
   |                          ^^^^^^^^^^^ in the docstring of shop.cart.add
   |
   = help: did you mean `shop.Basket`?";
    assert_eq!(human(&missing_class(), false), wanted);
    assert!(human(&missing_class(), true).contains('\x1b'));
}

#[test]
fn users_text_steers_neither_a_terminal_nor_a_runner() {
    let text = human(&awkward(), false);
    assert!(text.starts_with("error: 100% sure\n"), "{text}");
    assert!(!text.contains('\x1b') && !text.lines().any(|line| line.trim().starts_with("::e")));
    assert_eq!(
        short(&awkward()),
        "a, b:c%.rst:1:1: error: 100% sure so ::error::\u{fffd}[2J [a](b)"
    );
}

#[test]
fn json_has_null_for_what_is_unknown() {
    assert!(json(&missing_class()).starts_with(
        r#"{"type":"diagnostic","level":"warning","code":"ref.class","message":"py:class reference target not found: shop.Baskit","file":"src/shop/cart.py","line":14,"column":26,"end_line":14,"end_column":37,"precision":"exact","object":"shop.cart.add","#
    ));
    assert!(
        json(&Diagnostic::new(Level::Note, "hint"))
            .contains(r#""file":null,"line":null,"column":null"#)
    );
}

#[test]
fn github_escapes_and_names_files_from_the_repository() {
    assert_eq!(
        github(&missing_class(), &nested()),
        "::warning file=lib/src/shop/cart.py,line=14,col=26,endLine=14,endColumn=37,title=docsbuild (ref.class)::\
         py:class reference target not found: shop.Baskit%0Ahelp: did you mean `shop.Basket`?"
    );
    assert!(github(&awkward(), &Checkout::default()).starts_with(
        "::error file=a%2C b%3Ac%25.rst,line=1,endLine=2,title=docsbuild::100%25%0Asure%0A"
    ));
}

#[test]
fn sarif_puts_a_warning_with_no_place_on_conf_py() {
    let placeless = Diagnostic::new(Level::Warning, "no such folder");
    let log: Value = serde_json::from_str(&sarif(&[placeless], &nested())).unwrap();
    let at = &log["runs"][0]["results"][0]["locations"][0]["physicalLocation"];
    assert_eq!(at["artifactLocation"]["uri"], "lib/docs/conf.py");
}

#[test]
fn sarif_keeps_braces_and_brackets_as_text() {
    let found = Diagnostic::new(Level::Warning, "{0} [a](b)");
    let log: Value = serde_json::from_str(&sarif(&[found], &nested())).unwrap();
    let message = &log["runs"][0]["results"][0]["message"];
    assert_eq!(message["text"], r"{{0}} \[a\](b)");
}

#[test]
fn sarif_numbers_its_rules_and_encodes_paths() {
    let log: Value =
        serde_json::from_str(&sarif(&[awkward(), missing_class()], &nested())).unwrap();
    let run = &log["runs"][0];
    assert_eq!(run["tool"]["driver"]["rules"][1]["id"], "sphinx");
    assert_eq!(run["results"][0]["ruleIndex"], 1);
    let at = |n: usize| &run["results"][n]["locations"][0]["physicalLocation"];
    assert_eq!(at(0)["artifactLocation"]["uri"], "lib/a%2C%20b%3Ac%25.rst");
    assert_eq!(
        at(1)["region"],
        value!({"startLine": 14, "startColumn": 26, "endLine": 14, "endColumn": 37})
    );
}

#[test]
fn any_text_can_be_taken_apart_and_rendered() {
    let pieces = [
        "",
        "a",
        "価",
        "e\u{301}",
        "\t",
        "\n",
        "\n\n",
        "\r\n",
        "\u{feff}",
        "\0",
        "\r",
        "\u{9b}",
        ":",
        "7",
        "*",
        "\\",
        "\\N{",
        "\\u",
        "}",
        "docstring of ",
        ":<autosummary>",
        "duplicate label ",
        ", other instance in ",
        "Inline strong start-string",
    ];
    let mut seed = 7_u64;
    let mut below = |limit: usize| {
        seed = seed
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (seed >> 33) as usize % limit
    };
    for _ in 0..2000 {
        let text: String = (0..below(9)).map(|_| pieces[below(pieces.len())]).collect();
        assert!(
            message::location(&text)
                .file
                .is_none_or(|file| text.starts_with(file))
        );
        assert!(message::twin(&text).is_none_or(|twin| text.contains(twin.name)));

        let mut non_blank = NonBlank::default();
        non_blank.push(&text, 0..text.len(), Quoting::default());
        assert!(
            (0..non_blank.chars.len())
                .all(|at| text.get(non_blank.source_of(at..at + 1).unwrap()).is_some())
        );

        let place = Place::new("f", &text, below(text.len() + 2)..below(text.len() + 2));
        assert!(place.start() <= place.end());
        let found = Diagnostic::new(Level::Warning, &text).at(place);
        assert!(human(&found, false).starts_with("warning"), "{text:?}");
        for line in [short(&found), json(&found), github(&found, &nested())] {
            assert!(!line.contains(['\r', '\n']), "{line:?}");
        }
    }
}
