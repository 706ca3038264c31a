//! Reads what Sphinx's own words say about a place. No I/O.

use regex::regex;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Location<'a> {
    pub file: Option<&'a str>,
    /// With an `object`, this counts lines of the rewritten docstring, not of the file.
    pub line: Option<usize>,
    pub object: Option<&'a str>,
}

/// Takes apart `file:line`, `file:`, `file:docstring of object:line`, and `file:line:<autosummary>:1` and its kind.
pub fn location(text: &str) -> Location<'_> {
    let inner = [":<autosummary>", ":<translated>"]
        .iter()
        .filter_map(|it| text.find(it))
        .min();
    let text = text[..inner.unwrap_or(text.len())].trim_end_matches(':');
    let numbered = text
        .rsplit_once(':')
        .and_then(|(rest, line)| Some((rest, Some(line.parse().ok()?))));
    let (rest, line) = numbered.unwrap_or((text, None));
    let (file, object) = match rest.rsplit_once("docstring of ") {
        Some((file, object)) => (file.strip_suffix(':').unwrap_or_default(), Some(object)),
        None => (rest, None),
    };
    let file = Some(file).filter(|file| !file.is_empty() && !file.ends_with('>'));
    Location { file, line, object }
}

/// The first of two things that have one name.
#[derive(Debug, PartialEq, Eq)]
pub struct Twin<'a> {
    pub name: &'a str,
    /// A document's name or path; none for the same file.
    pub document: Option<&'a str>,
    pub line: Option<usize>,
}

pub fn twin(message: &str) -> Option<Twin<'_>> {
    let first_line = message
        .lines()
        .next()
        .filter(|line| line.get(1..9) == Some("uplicate"))?;
    let forms = [
        regex!(
            r"^duplicate (?:[\w ]*?description of|label of equation|label|citation) (?<name>.+?), other [\w:]+ in (?<document>.+?)(?:, use :no-?index:.*)?$"
        ),
        regex!(r"^Duplicate C\S* declaration, also defined at (?<document>.+):(?<line>\d+)\.$"),
        regex!(
            r#"^Duplicate (?:explicit target name|substitution definition name|ID):? "(?<name>.+)""#
        ),
    ];
    let found = forms.iter().find_map(|form| form.captures(first_line))?;
    let group = |name| found.name(name).map(|group| group.as_str());
    Some(Twin {
        name: group("name").unwrap_or_default(),
        document: group("document"),
        line: group("line").and_then(|line| line.parse().ok()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_of_location_is_taken_apart() {
        for (text, file, line, object) in [
            ("/p/a.rst:7", Some("/p/a.rst"), Some(7), None),
            (r"C:\p\a.rst:", Some(r"C:\p\a.rst"), None, None),
            (
                "/p/a.py:docstring of a.f:3",
                Some("/p/a.py"),
                Some(3),
                Some("a.f"),
            ),
            ("/cwd/docstring of a.f:3", None, Some(3), Some("a.f")),
            (
                "/p/a.rst:9:<autosummary>:1",
                Some("/p/a.rst"),
                Some(9),
                None,
            ),
            ("/p/a.rst:4:<translated>:1", Some("/p/a.rst"), Some(4), None),
            ("<unknown>:1", None, Some(1), None),
            ("", None, None, None),
        ] {
            assert_eq!(location(text), Location { file, line, object }, "{text}");
        }
    }

    #[test]
    fn duplicates_name_their_twin() {
        let object = "duplicate object description of a.f, other instance in api/a, use :no-index: for one of them";
        for (message, name, document, line) in [
            (object, "a.f", Some("api/a"), None),
            (
                "duplicate label the end, other instance in /p/a.rst",
                "the end",
                Some("/p/a.rst"),
                None,
            ),
            (
                "Duplicate C++ declaration, also defined at c:4.\nDeclaration is",
                "",
                Some("c"),
                Some(4),
            ),
            ("Duplicate explicit target name: \"é\".", "é", None, None),
        ] {
            assert_eq!(
                twin(message),
                Some(Twin {
                    name,
                    document,
                    line
                })
            );
        }
        assert_eq!(twin("duplicated entry found in toctree: a"), None);
    }
}
