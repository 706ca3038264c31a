//! The Python package that the binary carries, and its copy on disk.

use std::borrow::Cow;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use rust_embed::Embed;

use crate::base::digest::Digest;
use crate::base::error::{IoContext, Result};
use crate::base::files;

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

/// The bridge keeps itself compiled in each. The user's copy spares a new project the compiling.
pub fn folders_for_compiled(cache: &Path) -> impl Iterator<Item = PathBuf> {
    let for_all_projects = dirs::cache_dir().map(|folder| folder.join("docsbuild"));
    [cache.to_owned()].into_iter().chain(for_all_projects)
}

/// Returns the folder to import from. One that differs is made afresh, so that no other version's module stays in it.
pub fn unpack(cache: &Path) -> Result<PathBuf> {
    let folder = cache.join("bridge");
    let embedded = Bridge::iter()
        .filter_map(|name| Some((folder.join(name.as_ref()), Bridge::get(&name)?.data)));
    let embedded: Vec<_> = embedded.collect();
    let is_there =
        |(path, data): &(PathBuf, Cow<[u8]>)| fs::read(path).is_ok_and(|it| it == **data);
    if !embedded.iter().all(is_there) {
        files::remove_folder(&folder)?;
        for (path, data) in &embedded {
            files::create_parent(path)?;
            fs::write(path, data).doing("write", path)?;
        }
    }
    Ok(folder)
}
