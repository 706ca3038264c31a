//! File operations whose errors name the file. Removal here is for the cache; elsewhere `ownership` decides.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::base::error::{Error, IoContext, Result};
use crate::base::system;

/// In no order. A folder that cannot be listed counts as empty.
pub fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let listing = fs::read_dir(folder).into_iter().flatten().flatten();
    listing.map(|entry| entry.path())
}

pub fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let mut all = Vec::from_iter(entries(folder));
    all.sort();
    all
}

pub fn create_parent(path: &Path) -> Result<()> {
    match path.parent() {
        Some(folder) => fs::create_dir_all(folder).doing("create", folder),
        None => Ok(()),
    }
}

/// Leaves the old content or the new, never a part: a full disk or a kill cannot cut the file short.
pub fn replace(path: &Path, content: &[u8]) -> Result<()> {
    create_parent(path)?;
    let mut name = std::ffi::OsString::from(".#");
    name.push(path.file_name().unwrap_or_default());
    // Sphinx takes no `.#` file for a source.
    let partial = path.with_file_name(name);
    let written = fs::File::create(&partial).and_then(|mut file| file.write_all(content));
    written
        .and_then(|()| system::patiently(|| fs::rename(&partial, path)))
        .map_err(|cause| {
            let _ = fs::remove_file(&partial);
            Error::io("write", path, &cause)
        })
}

/// Removes a file, and the folders below `top` that it leaves empty. Says whether the file was there.
pub fn remove(path: &Path, top: &Path) -> Result<bool> {
    let existed = match fs::remove_file(path) {
        Ok(()) => true,
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            false
        }
        Err(_) if path.is_dir() => false,
        Err(cause) => return Err(Error::io("remove", path, &cause)),
    };
    for folder in path.ancestors().skip(1) {
        if folder == top || !folder.starts_with(top) || fs::remove_dir(folder).is_err() {
            break;
        }
    }
    Ok(existed)
}

pub fn remove_folder(folder: &Path) -> Result<()> {
    match system::patiently(|| fs::remove_dir_all(folder)) {
        Err(cause) if cause.kind() != ErrorKind::NotFound => {
            Err(Error::io("remove", folder, &cause))
        }
        _ => Ok(()),
    }
}
