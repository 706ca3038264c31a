//! The values of what a folder says of its entries.

use std::fs;
use std::path::{Path, PathBuf};

use super::{ABSENT, Anchors};
use crate::base::digest::Digest;

/// These come with one way of making an environment and not with another, and no page depends on them.
const INSTALLERS: &[&str] = &[
    "pip-",
    "setuptools-",
    "wheel-",
    "uv-",
    "_virtualenv.",
    "distutils-precedence.",
];

/// A folder with one of these in it is an environment or a cache.
pub const TOOL_MARKERS: [&str; 3] = ["pyvenv.cfg", "conda-meta", "CACHEDIR.TAG"];

pub fn is_environment_or_cache(folder: &Path) -> bool {
    TOOL_MARKERS.iter().any(|it| folder.join(it).exists())
}

/// What editors, Python and Sphinx leave lying about.
pub fn is_litter(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    matches!(&*name, "__pycache__" | ".DS_Store" | "4913")
        || name.starts_with(".#")
        || ["~", ".swp", ".swx"].iter().any(|it| name.ends_with(it))
        || name.ends_with(".mo") && path.iter().any(|folder| folder == "LC_MESSAGES")
}

/// A folder's own size and time are left out, since they change with all that happens in it.
pub fn stat(path: &Path) -> Digest {
    let (target, metadata) = (fs::read_link(path).ok(), fs::metadata(path).ok());
    if target.is_none() && metadata.is_none() {
        return ABSENT;
    }
    let file = metadata.filter(fs::Metadata::is_file);
    Digest::of(format!(
        "{:?}",
        (target, file.map(|it| (it.len(), it.modified().ok())))
    ))
}

/// The entries that matter, sorted. `ours` are the build's own folders.
pub fn entries(folder: &Path, ours: &[PathBuf]) -> Option<Vec<(String, PathBuf)>> {
    let named = fs::read_dir(folder)
        .ok()?
        .flatten()
        .map(|entry| (entry.file_name(), entry.path()));
    let mut entries: Vec<_> = named
        .map(|(name, path)| (name.to_string_lossy().into_owned(), path))
        .filter(|(_, path)| !is_litter(path) && !ours.contains(path))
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

pub fn is_path_file(name: &str) -> bool {
    name.ends_with(".pth") || name.ends_with(".egg-link") || name.starts_with("__editable__")
}

/// Whether this entry of a `site-packages` says what is installed.
pub fn is_package(name: &str) -> bool {
    let is_distribution = [".dist-info", ".egg-info", ".egg"]
        .iter()
        .any(|it| name.ends_with(it));
    (is_distribution || is_path_file(name)) && !INSTALLERS.iter().any(|it| name.starts_with(it))
}

/// A distribution's folder holds its name and version. Path files count by content, less the folders that move.
pub fn packages(folder: &Path, anchors: &Anchors) -> Digest {
    let mut described = Vec::new();
    for (name, path) in entries(folder, &[]).unwrap_or_default() {
        if is_package(&name) {
            described.push(if is_path_file(&name) {
                let text = fs::read(path).unwrap_or_default();
                super::settings::without_folders(String::from_utf8_lossy(&text).into(), anchors)
            } else {
                name
            });
        }
    }
    Digest::of_value(&described)
}
