//! The Python package that the binary carries, and its copy on disk.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use rust_embed::Embed;

use crate::base::digest::Digest;
use crate::base::error::{IoContext, Result};

#[derive(Embed)]
#[folder = "bridge"]
#[include = "*.py"]
struct Bridge;

pub static DIGEST: LazyLock<Digest> = LazyLock::new(|| {
    let mut files: Vec<_> = Bridge::iter()
        .filter_map(|name| Some((Bridge::get(&name)?.metadata.sha256_hash(), name)))
        .collect();
    files.sort();
    Digest::of_value(&files)
});

/// The bridge keeps itself compiled in each. The user's copy spares a new project half a second.
pub fn folders_for_compiled(cache: &Path) -> impl Iterator<Item = PathBuf> {
    let for_all_projects = dirs::cache_dir().map(|folder| folder.join("docsbuild"));
    [cache.to_owned()].into_iter().chain(for_all_projects)
}

/// Writes the files that are missing or differ, and returns the folder to import from.
pub fn unpack(cache: &Path) -> Result<PathBuf> {
    let folder = cache.join("bridge");
    for (name, file) in
        Bridge::iter().filter_map(|name| Bridge::get(&name).map(|file| (name, file)))
    {
        let path = folder.join(name.as_ref());
        if fs::read(&path).is_ok_and(|present| present == *file.data) {
            continue;
        }
        crate::base::files::create_parent(&path)?;
        fs::write(&path, &file.data).doing("write", &path)?;
    }
    Ok(folder)
}
