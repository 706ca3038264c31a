//! Finds where a page declares a name: the directive for an object, a label, a citation or a term.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use super::file::{File, grouped};
use crate::base::diagnostic::Place;

static DECLARATION: LazyLock<Regex> = LazyLock::new(|| {
    let forms = [
        r"(?:\.\. +(?<directive>[\w:-]+?)::|[`:]{3,}\{(?<fence>[\w:-]+)\}) +(?<object>[^\s(]+)",
        r"\.\. +_`?(?<label>[^`:\n]+)`?:",
        r"\((?<target>[^)\n]+)\)=",
        r"\.\. +\[(?<citation>[^\]\s]+)\]",
        r":(?:name|label): +(?<option>\S[^\n]*)",
        r"#+ +(?<heading>\S[^\n]*)",
    ];
    Regex::new(&format!(r"(?m)^[ \t]*(?:{})", forms.join("|"))).expect("a valid pattern")
});

fn declared<'a>(file: &'a File, name: &str) -> &'a [Range<usize>] {
    let declarations = file.declarations.get_or_init(|| {
        grouped(DECLARATION.captures_iter(&file.text).filter_map(|found| {
            let directive = found.name("directive").or(found.name("fence"));
            let name = found.iter().flatten().last()?;
            let declares = directive.is_none_or(|it| !it.as_str().ends_with("currentmodule"));
            declares.then(|| (name.as_str().trim_end().to_lowercase(), name.range()))
        }))
    });
    declarations
        .get(&name.to_lowercase())
        .map_or(&[], Vec::as_slice)
}

/// The first place that declares `name`, be it through `automodule` or `autoclass`, other than `except`.
pub fn find(file: &File, name: &str, except: Option<&Place>) -> Option<Place> {
    let parts: Vec<_> = name.split('.').take(16).collect();
    let spellings = (1..=parts.len())
        .rev()
        .flat_map(|end| (0..end).map(move |start| start..end));
    let directives =
        spellings.flat_map(|kept| declared(file, &parts[kept].join(".")).iter().take(2));
    // autosectionlabel makes a label of each title, perhaps behind the document's name.
    let title = name.rsplit(':').next().unwrap_or(name);
    let titles = declared(file, title)
        .iter()
        .take(2)
        .chain(file.lines_reading(title).iter().take(2));
    let mut places = directives
        .chain(titles)
        .map(|span| file.place(span.clone()));
    places.find(|place| {
        except.is_none_or(|own| (&own.file, own.first_line) != (&place.file, place.first_line))
    })
}

/// The argument of the last auto directive at or above `line`.
pub fn documented_at(file: &File, line: usize) -> Option<&str> {
    let above = (line.saturating_sub(200)..=line)
        .rev()
        .filter_map(|number| file.line(number));
    above.into_iter().find_map(|line| {
        Some(
            file.text[line]
                .strip_prefix(".. auto")?
                .split_once(":: ")?
                .1,
        )
    })
}
