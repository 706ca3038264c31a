//! Gives each state of the sources a name, so that a cache made by any other is rebuilt and never misread.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::{fs, io};

fn main() -> io::Result<()> {
    let mut hasher = DefaultHasher::new();
    hash_folder(Path::new("src"), &mut hasher)?;
    println!(
        "cargo::rustc-env=DOCSBUILD_SOURCES={:016x}",
        hasher.finish()
    );
    Ok(())
}

fn hash_folder(folder: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    let mut paths: Vec<_> = fs::read_dir(folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<io::Result<_>>()?;
    paths.sort();
    for path in &paths {
        if path.is_dir() {
            hash_folder(path, hasher)?;
        } else {
            println!("cargo::rerun-if-changed={}", path.display());
            fs::read(path)?.hash(hasher);
        }
    }
    Ok(())
}
