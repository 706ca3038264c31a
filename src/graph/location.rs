//! A path that stays the same when the checkout, the environment or the build folder moves.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Anchor {
    Project,
    Environment,
    Output,
    Cache,
    Absolute,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Location {
    pub anchor: Anchor,
    pub path: String,
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = if self.path.is_empty() {
            "."
        } else {
            &self.path
        };
        match self.anchor {
            Anchor::Project | Anchor::Absolute => out.write_str(path),
            Anchor::Environment => write!(out, "the environment's {path}"),
            Anchor::Output => write!(out, "the output {path}"),
            Anchor::Cache => write!(out, "the cached {path}"),
        }
    }
}
