//! All that differs between Linux, macOS and Windows. What needs no call of the system is here, where every test sees it.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod calls;

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use unicode_normalization::UnicodeNormalization;

pub use calls::{
    end_gently, end_group, is_alive, is_same_file, kill, lacks_record_locks, last_change,
    lead_group, link, number_of, respecting_nohup, tie_to_us,
};

pub const IS_WINDOWS: bool = cfg!(windows);
/// macOS restarts its one stream for each folder that is added, and refuses more than a few hundred. On Windows a
/// watched folder keeps those above it from being renamed. Both watch a whole tree as cheaply as one folder.
pub const WATCHES_TREES: bool = cfg!(any(windows, target_os = "macos"));

/// With links resolved, and as the disk spells it.
pub fn real_path(path: impl AsRef<Path>) -> io::Result<PathBuf> {
    let real = std::fs::canonicalize(path)?;
    let plain = real
        .to_str()
        .filter(|_| IS_WINDOWS)
        .and_then(without_verbatim);
    Ok(plain.map_or(real, PathBuf::from))
}

/// Sphinx joins names with `/` and `..`, which mean nothing after `\\?\`. Rust puts it back where a path is long.
fn without_verbatim(path: &str) -> Option<String> {
    let rest = path.strip_prefix(r"\\?\")?;
    let shared = rest.strip_prefix(r"UNC\").map(|it| format!(r"\\{it}"));
    shared.or_else(|| (rest.get(1..2) == Some(":")).then(|| rest.to_owned()))
}

/// Equal for two names that a disk of macOS or Windows may take for one.
pub fn folded(name: &str) -> String {
    match name.is_ascii() {
        true => name.to_ascii_lowercase(),
        false => String::from_iter(name.nfc()).to_lowercase(),
    }
}

/// Windows refuses to replace or remove a file that is open, as a virus scanner has each new one for a moment.
pub fn patiently<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    const DENIED_OR_IN_USE: [i32; 2] = [5, 32];
    for pause in [10, 30, 100, 300, 600].map(Duration::from_millis) {
        match attempt() {
            Err(cause)
                if IS_WINDOWS
                    && cause
                        .raw_os_error()
                        .is_some_and(|it| DENIED_OR_IN_USE.contains(&it)) =>
            {
                std::thread::sleep(pause);
            }
            outcome => return outcome,
        }
    }
    attempt()
}

/// The interpreter that a script's `.exe` starts. pip and uv both put its path near the end.
pub fn launched_by(launcher: &[u8]) -> Option<PathBuf> {
    let path = regex::bytes::regex!(r#"(?i)(?:\b[a-z]:|\\)\\[^\x00-\x1f"<>|:]*?python[\d.]*\.exe"#);
    let found = path.find_iter(launcher).last()?;
    Some(str::from_utf8(found.as_bytes()).ok()?.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verbatim_path_becomes_a_plain_one_if_there_is_such() {
        assert_eq!(without_verbatim(r"\\?\C:\a\b").unwrap(), r"C:\a\b");
        assert_eq!(without_verbatim(r"\\?\UNC\host\a").unwrap(), r"\\host\a");
        assert_eq!(without_verbatim(r"\\?\Volume{1}\a"), None);
    }

    #[test]
    fn case_and_the_form_of_an_accent_are_folded() {
        assert_eq!(folded("Cafe\u{301}.RST"), folded("CAFÉ.rst"));
        assert_ne!(folded("café"), folded("cafe"));
    }

    #[test]
    fn a_launcher_names_its_interpreter() {
        let wanted = Some(PathBuf::from(r"C:\Users\Zoë B\python.exe"));
        let pips = "MZ\0python.exe\0#!\"C:\\Users\\Zoë B\\python.exe\"\r\nPK";
        let uvs = "MZ\0\0C:\\Users\\Zoë B\\python.exe\0\0";
        assert_eq!(
            [pips, uvs].map(|it| launched_by(it.as_bytes())),
            [wanted.clone(), wanted]
        );
        assert_eq!(launched_by(b"#!/usr/bin/python3"), None);
    }
}
