//! Paths and small text files, as users write them.

use std::fs::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

use crate::base::error::{Error, IoContext, Result};
use crate::base::system;
use crate::base::text::{slashed, with_plain_newlines};

/// The most bytes that a config, a Makefile or a requirements file may have.
pub const TEXT_LIMIT: u64 = 4 << 20;

/// `path` from `base`, with links resolved as far as it exists.
pub fn resolve(base: &Path, path: impl AsRef<Path>) -> PathBuf {
    let joined = base.join(path);
    if let Ok(real) = system::real_path(&joined) {
        return real;
    }
    let mut resolved = PathBuf::new();
    for part in joined.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir => drop(resolved.pop()),
            Component::Prefix(_) | Component::RootDir => resolved.push(part),
            Component::Normal(name) => {
                resolved.push(name);
                resolved = system::real_path(&resolved).unwrap_or(resolved);
            }
        }
    }
    resolved
}

/// `path` as messages give it: relative to `root` when inside it.
pub fn shown(root: &Path, path: &Path) -> String {
    if path.starts_with(root) {
        relative(root, path)
    } else {
        path.display().to_string()
    }
}

/// The way from `base` to `path`, with `/` between the parts.
pub fn relative(base: &Path, path: &Path) -> String {
    match pathdiff::diff_paths(path, base) {
        Some(way) if way.as_os_str().is_empty() => ".".to_owned(),
        Some(way) => slashed(&way),
        None => path.display().to_string(),
    }
}

/// An empty variable counts as unset.
pub fn from_variable(name: &str) -> Option<PathBuf> {
    let value = std::env::var_os(name).filter(|value| !value.is_empty());
    value.map(PathBuf::from)
}

pub fn current_dir() -> Result<PathBuf> {
    system::real_path(".").doing("find", Path::new("the current folder"))
}

/// Text that may not have been valid in its encoding.
pub struct Text {
    /// Without a BOM, and with `\n` at the end of each line.
    pub content: String,
    pub damaged: bool,
}

/// Reads UTF-8, or the UTF-16 that a BOM announces.
pub fn read_text(path: &Path) -> Result<Text> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(TEXT_LIMIT + 1).read_to_end(&mut bytes))
        .doing("read", path)?;
    if bytes.len() as u64 > TEXT_LIMIT {
        let message = format!(
            "{} is larger than the limit of {} MiB",
            path.display(),
            TEXT_LIMIT >> 20
        );
        return Err(Error::new(message).help("check that it is the right file, or shorten it"));
    }
    let (text, _, damaged) = encoding_rs::UTF_8.decode(&bytes);
    Ok(Text {
        content: with_plain_newlines(text),
        damaged,
    })
}
