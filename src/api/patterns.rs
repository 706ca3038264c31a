//! Wildcard patterns over dotted names, which know whether they ever matched.

use std::cell::Cell;

use globset::{Glob, GlobMatcher};

use crate::base::diagnostic::Diagnostic;

pub struct Patterns {
    /// Where in the config they stand.
    key: &'static str,
    each: Vec<(GlobMatcher, Cell<bool>)>,
}

impl Patterns {
    /// The config has already refused any that is not valid.
    pub fn new(key: &'static str, patterns: &[String]) -> Self {
        let valid = patterns
            .iter()
            .filter_map(|pattern| Glob::new(pattern).ok());
        Self {
            key,
            each: valid
                .map(|glob| (glob.compile_matcher(), Cell::new(false)))
                .collect(),
        }
    }

    pub fn matches(&self, name: &str) -> bool {
        let mut any = false;
        for (_, used) in self
            .each
            .iter()
            .filter(|(pattern, _)| pattern.is_match(name))
        {
            used.set(true);
            any = true;
        }
        any
    }

    pub fn unused(&self) -> impl Iterator<Item = Diagnostic> {
        self.each
            .iter()
            .filter(|(_, used)| !used.get())
            .map(|(pattern, _)| {
                super::note(
                    format!("`{}` in {} matches nothing", pattern.glob(), self.key),
                    "patterns match full dotted names, such as `shop.cart.Cart.pay*`",
                )
            })
    }
}
