//! A workflow command, which GitHub Actions shows as an annotation.

use super::{Checkout, full_text};
use crate::base::diagnostic::{Diagnostic, Level};
use crate::base::shell::printable;

pub fn github(diagnostic: &Diagnostic, checkout: &Checkout) -> String {
    let command = match diagnostic.level {
        Level::Note => "notice",
        level => level.name(),
    };
    let mut properties = Vec::new();
    if let Some(place) = &diagnostic.place {
        properties.push(format!("file={}", property(&checkout.path(&place.file))));
        if let (Some(start), Some(end)) = (place.start(), place.end()) {
            properties.push(format!("line={}", start.line));
            // GitHub takes columns only within one line.
            if start.line == end.line {
                properties.push(format!("col={}", start.column));
            }
            properties.push(format!("endLine={}", end.line));
            if start.line == end.line {
                properties.push(format!("endColumn={}", end.column));
            }
        }
    }
    let title = match &diagnostic.code {
        Some(code) => format!("docsbuild ({code})"),
        None => "docsbuild".to_owned(),
    };
    properties.push(format!("title={}", property(&title)));
    let text = data(&full_text(diagnostic, checkout));
    format!("::{command} {}::{text}", properties.join(","))
}

fn data(text: &str) -> String {
    text.replace('%', "%25").replace('\n', "%0A")
}

fn property(text: &str) -> String {
    data(&printable::lines(text))
        .replace(':', "%3A")
        .replace(',', "%2C")
}
