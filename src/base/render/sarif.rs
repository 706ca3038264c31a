//! One SARIF 2.1.0 log for a whole run, as code scanning services read it.

use std::collections::BTreeSet;
use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::{Checkout, full_text, rule};
use crate::base::diagnostic::{Diagnostic, Place};
use crate::base::shell::printable;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// GitHub refuses a log with more.
pub const MOST_RESULTS: usize = 25_000;
/// It also refuses one of more than 10 MB when compressed, which only long messages could make it.
const MOST_TEXT: usize = 24 << 20;

/// If there are too many, the gravest are kept.
pub fn sarif(all: &[Diagnostic], checkout: &Checkout) -> String {
    let mut diagnostics = Vec::from_iter(all);
    if all.len() > MOST_RESULTS {
        diagnostics.sort_by_key(|found| found.level);
        diagnostics.truncate(MOST_RESULTS);
    }
    let longest = MOST_TEXT / diagnostics.len().max(1);
    let rules = diagnostics.iter().map(|found| rule(found));
    let rules: Vec<&str> = Vec::from_iter(rules.collect::<BTreeSet<_>>());
    let described =
        |id: &&str| json!({"id": id, "shortDescription": {"text": format!("Documentation: {id}")}});
    let results = diagnostics
        .iter()
        .map(|found| result(found, &rules, longest, checkout));
    let mut log = json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {
                "name": "docsbuild",
                "version": env!("CARGO_PKG_VERSION"),
                "rules": rules.iter().map(described).collect::<Vec<_>>(),
            }},
            "columnKind": "unicodeCodePoints",
            "results": results.collect::<Vec<_>>(),
        }],
    });
    if all.len() > MOST_RESULTS {
        let text = format!("{} more results were left out", all.len() - MOST_RESULTS);
        let notice = json!({"level": "warning", "message": {"text": text}});
        log["runs"][0]["invocations"] =
            json!([{"executionSuccessful": true, "toolExecutionNotifications": [notice]}]);
    }
    printable::json(&format!("{log:#}"))
}

fn result(diagnostic: &Diagnostic, rules: &[&str], longest: usize, checkout: &Checkout) -> Value {
    let text = full_text(diagnostic, checkout);
    let locations = checkout.place_of(diagnostic);
    let locations = locations.iter().map(|place| location(place, checkout));
    let mut result = json!({
        "ruleId": rule(diagnostic),
        "ruleIndex": rules.partition_point(|id| *id < rule(diagnostic)),
        "level": diagnostic.level.name(),
        "message": {"text": plain(&text[..text.floor_char_boundary(longest)])},
        "locations": locations.collect::<Vec<_>>(),
        "properties": {"precision": diagnostic.precision},
    });
    if let (Some(object), Some(first)) = (&diagnostic.object, result["locations"].get_mut(0)) {
        first["logicalLocations"] = json!([{"fullyQualifiedName": printable::line(object)}]);
    }
    if !diagnostic.related.is_empty() {
        let numbered = |(id, place): (usize, &Place)| {
            let mut related = location(place, checkout);
            related["id"] = json!(id);
            related["message"] =
                json!({"text": plain(place.label.as_deref().unwrap_or("see also"))});
            related
        };
        result["relatedLocations"] = diagnostic
            .related
            .iter()
            .enumerate()
            .map(numbered)
            .collect();
    }
    result
}

/// In a SARIF message, `{0}` is a placeholder and `[text](target)` is a link.
fn plain(text: &str) -> String {
    let text = printable::lines(text).replace('{', "{{").replace('}', "}}");
    if text.contains("](") {
        text.replace('[', "\\[").replace(']', "\\]")
    } else {
        text
    }
}

fn location(place: &Place, checkout: &Checkout) -> Value {
    let path = checkout.path(&place.file);
    let encoded = utf8_percent_encode(&path, RESERVED).to_string();
    let artifact = if Path::new(&path).has_root() {
        let with_drive = encoded.replacen("%3A/", ":/", usize::from(!path.starts_with('/')));
        json!({"uri": format!("file:///{}", with_drive.trim_start_matches('/'))})
    } else {
        json!({"uri": encoded, "uriBaseId": "%SRCROOT%"})
    };
    let region = match (place.start(), place.end()) {
        (Some(start), Some(end)) => json!({
            "startLine": start.line, "startColumn": start.column, "endLine": end.line, "endColumn": end.column,
        }),
        _ => json!({"startLine": 1}),
    };
    json!({"physicalLocation": {"artifactLocation": artifact, "region": region}})
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::diagnostic::Level;

    #[test]
    fn a_log_with_too_many_results_keeps_the_gravest_and_counts_the_rest() {
        let mut all = vec![Diagnostic::new(Level::Note, "a hint")];
        all.extend(vec![Diagnostic::new(Level::Warning, "a slip"); 25_000]);
        all.push(Diagnostic::new(Level::Error, "a fault"));
        let log: Value = serde_json::from_str(&sarif(&all, &Checkout::default())).unwrap();
        let run = &log["runs"][0];
        let results = run["results"].as_array().unwrap();
        let count = |level: &str| results.iter().filter(|it| it["level"] == level).count();
        assert_eq!(["error", "warning", "note"].map(count), [1, 24_999, 0]);
        let notice = &run["invocations"][0]["toolExecutionNotifications"][0];
        assert_eq!(notice["message"]["text"], "2 more results were left out");
    }
}
