//! The one form of what each system writes in its own way: line ends, and paths.

use std::path::Path;

/// With `\n` at the end of each line, as Python reads a file.
pub fn with_plain_newlines(text: impl Into<String>) -> String {
    let text = text.into();
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text
    }
}

/// A path with `/` between its parts on every system.
pub fn slashed(path: &Path) -> String {
    path.to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
}

/// As diagnostics name a file: from `root` when inside it, and else whole.
pub fn name_from(root: &Path, path: &Path) -> String {
    slashed(path.strip_prefix(root).unwrap_or(path))
}
