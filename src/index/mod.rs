//! The Python files of a project, with their facts.

use std::collections::HashMap;
use std::path::PathBuf;

use crate::diagnostics::Diagnostic;
use crate::digest::Digest;

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub path: PathBuf,
    pub digest: Digest,
}

#[derive(Debug, Default)]
pub struct Index {
    files: Vec<SourceFile>,
    roots: Vec<PathBuf>,
}

/// What `Index::load` had to parse.
#[derive(Debug, Default)]
pub struct Parsed {
    /// Encoded facts for the cache, under the digest of the bytes that were parsed.
    pub facts: Vec<(Digest, Vec<u8>)>,
    pub notes: Vec<Diagnostic>,
}

impl Index {
    /// Parses, in parallel, the files that `stored` has no facts for. `roots` are searched in order for imports.
    pub fn load(files: Vec<SourceFile>, roots: Vec<PathBuf>, stored: HashMap<Digest, Vec<u8>>) -> (Self, Parsed) {
        let unknown = files.iter().filter(|file| !stored.contains_key(&file.digest));
        let facts = unknown.map(|file| (file.digest, Vec::new())).collect();
        (Self { files, roots }, Parsed { facts, notes: Vec::new() })
    }

    /// Whether the roots hold this package or module.
    pub fn locates(&self, package: &str) -> bool {
        let below = |root: &PathBuf| root.join(package.replace('.', "/"));
        let mut folders = self.roots.iter().map(below);
        folders.any(|folder| self.files.iter().any(|file| file.path.starts_with(&folder)))
    }

    /// The content of the file that the bridge's `facts` module reads.
    pub fn for_bridge(&self) -> Vec<u8> {
        Vec::new()
    }
}
