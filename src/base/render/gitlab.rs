//! One Code Quality report for a whole run, as GitLab reads it.

use std::collections::HashMap;

use regex::regex;
use serde_json::json;

use super::{Checkout, full_text, rule};
use crate::base::diagnostic::{Diagnostic, Level};
use crate::base::digest::Digest;
use crate::base::shell::printable;

pub fn gitlab(diagnostics: &[Diagnostic], checkout: &Checkout) -> String {
    let mut seen: HashMap<Digest, usize> = HashMap::new();
    let issues = diagnostics.iter().map(|found| {
        let place = checkout.place_of(found);
        let path = place.as_ref().map(|it| checkout.path(&it.file));
        let line = place.and_then(|it| it.start()).map_or(1, |at| at.line);
        let identity = Digest::of_value(&(&path, &found.object, steady(found, checkout)));
        // GitLab shows only one of the findings that share a fingerprint.
        let nth = seen.entry(identity).and_modify(|it| *it += 1).or_default();
        json!({
            "description": full_text(found, checkout),
            "check_name": rule(found),
            "fingerprint": Digest::of_value(&(identity, nth)).to_string(),
            "severity": match found.level {
                Level::Error => "major",
                Level::Warning => "minor",
                Level::Note => "info",
            },
            "location": {"path": path.as_deref().unwrap_or("."), "lines": {"begin": line}},
        })
    });
    printable::json(&format!("{:#}", json!(issues.collect::<Vec<_>>())))
}

/// The headline, less what changes when lines move or another runner has the checkout.
fn steady(found: &Diagnostic, checkout: &Checkout) -> String {
    let volatile = regex!(r"(?::|lines? )\d+|0x[0-9a-f]+");
    let headline = found.in_english().trim().lines().next().unwrap_or_default();
    let headline = headline.replace(&*checkout.repository.to_string_lossy(), "");
    volatile.replace_all(&headline, "").into_owned()
}
