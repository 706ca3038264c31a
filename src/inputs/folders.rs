//! The values of folder listings.

use std::fs;
use std::path::{Path, PathBuf};

use super::{ABSENT, Anchors};
use crate::digest::Digest;

/// These come with one way of making an environment and not with another, and no page depends on them.
const INSTALLERS: &[&str] = &[
    "pip-",
    "setuptools-",
    "wheel-",
    "uv-",
    "_virtualenv.",
    "distutils-precedence.",
];

/// What editors, Python and Sphinx leave lying about.
pub fn is_litter(name: &str) -> bool {
    matches!(name, "__pycache__" | ".DS_Store" | "4913")
        || name.starts_with(".#")
        || ["~", ".swp", ".swx", ".mo"]
            .iter()
            .any(|suffix| name.ends_with(suffix))
}

/// The entries that matter, sorted. `ours` are the build's own folders.
pub fn entries(folder: &Path, ours: &[PathBuf]) -> Option<Vec<(String, PathBuf)>> {
    let named = fs::read_dir(folder)
        .ok()?
        .flatten()
        .map(|entry| (entry.file_name(), entry.path()));
    let mut entries: Vec<_> = named
        .map(|(name, path)| (name.to_string_lossy().into_owned(), path))
        .filter(|(name, path)| !is_litter(name) && !ours.contains(path))
        .collect();
    entries.sort();
    Some(entries)
}

pub fn is_importable(name: &str, path: &Path) -> bool {
    match name.rsplit_once('.') {
        Some((stem, suffix)) => {
            !stem.is_empty() && matches!(suffix, "py" | "pyi" | "pyc" | "so" | "pyd")
        }
        None => path.is_dir(),
    }
}

pub fn listing(folder: &Path, ours: &[PathBuf], counts: impl Fn(&str, &Path) -> bool) -> Digest {
    entries(folder, ours).map_or(ABSENT, |entries| {
        let counted = entries.iter().filter(|(name, path)| counts(name, path));
        Digest::of_value(&counted.map(|(name, _)| name).collect::<Vec<_>>())
    })
}

/// A distribution's folder holds its name and version. Path files count by content, less the folders that move.
pub fn packages(folder: &Path, anchors: &Anchors) -> Digest {
    let mut described = Vec::new();
    for (name, path) in entries(folder, &[]).unwrap_or_default() {
        if INSTALLERS.iter().any(|prefix| name.starts_with(prefix)) {
            continue;
        }
        if name.ends_with(".pth") || name.ends_with(".egg-link") || name.starts_with("__editable__")
        {
            let text = String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned();
            described.push(super::settings::without_folders(text, anchors));
        } else if name.ends_with(".dist-info")
            || name.ends_with(".egg-info")
            || name.ends_with(".egg")
        {
            described.push(name);
        }
    }
    Digest::of_value(&described)
}
