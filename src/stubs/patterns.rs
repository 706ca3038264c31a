//! Wildcard patterns over dotted names, which know whether they ever matched.

use std::cell::Cell;

use globset::{GlobBuilder, GlobMatcher};

use crate::diagnostics::Diagnostic;
use crate::error::{Error, Result};

pub struct Patterns {
    /// Where in the config they stand.
    key: String,
    each: Vec<(GlobMatcher, Cell<bool>)>,
}

impl Patterns {
    pub fn new(key: impl Into<String>, patterns: &[String]) -> Result<Self> {
        let key = key.into();
        let compile = |pattern: &String| match GlobBuilder::new(pattern).build() {
            Ok(glob) => Ok((glob.compile_matcher(), Cell::new(false))),
            Err(error) => Err(Error::new(format!("`{pattern}` in {key} is not a pattern: {}", error.kind()))
                .help("write a full dotted name, with `*` for any text, such as `shop.tests*`")),
        };
        let each = patterns.iter().map(compile).collect::<Result<_>>()?;
        Ok(Self { key, each })
    }

    pub fn matches(&self, name: &str) -> bool {
        let mut any = false;
        for (_, used) in self.each.iter().filter(|(pattern, _)| pattern.is_match(name)) {
            used.set(true);
            any = true;
        }
        any
    }

    pub fn unused(&self) -> impl Iterator<Item = Diagnostic> {
        self.each.iter().filter(|(_, used)| !used.get()).map(|(pattern, _)| {
            super::note(
                format!("`{}` in {} matches nothing", pattern.glob(), self.key),
                "patterns match full dotted names, such as `shop.cart.Cart.pay*`",
            )
        })
    }
}
