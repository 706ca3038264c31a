//! Colour, verbosity and the right-aligned verbs: the only code that prints.

use std::fmt::Display;
use std::io::Write;

#[derive(Debug, Default)]
pub struct Shell {
    verbose: bool,
}

impl Shell {
    pub fn status(&self, verb: &str, message: impl Display) {
        self.pass_on(format!("{verb:>12} {message}\n").as_bytes());
    }

    /// A status line that only `-v` shows.
    pub fn verbose(&self, verb: &str, message: impl Display) {
        if self.verbose {
            self.status(verb, message);
        }
    }

    pub fn is_verbose(&self) -> bool {
        self.verbose
    }

    /// Moves the bar, which only a terminal shows.
    pub fn progress(&self, _verb: &str, _done: usize, _total: usize, _item: &str) {}

    pub fn end_progress(&self) {}

    /// What `conf.py`, extensions and builders print. Called from another thread.
    pub fn pass_on(&self, bytes: &[u8]) {
        let _ = std::io::stderr().write_all(bytes);
    }
}
