//! The Python files of a project, with their facts.
//!
//! Facts stay encoded until someone asks for them. They are encoded as JSON, so that the bridge's file is
//! only a table followed by the stored blobs, and a build decodes no module that it does not use.

mod names;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use rayon::prelude::*;

pub use self::names::{Definition, Exports, Names, Target};
use crate::diagnostics::{Diagnostic, Level};
use crate::digest::Digest;
use crate::python::facts::{Module, is_identifier};
use crate::python::{extract, source};

/// Part of each blob's checksum, so that facts of another shape count as damaged.
const FORMAT: &str = concat!("facts 1 ", env!("CARGO_PKG_VERSION"));

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub path: PathBuf,
    pub digest: Digest,
}

#[derive(Debug, Default)]
pub struct Index {
    files: Vec<Entry>,
    roots: Vec<PathBuf>,
    modules: OnceLock<BTreeMap<String, ModuleFiles>>,
}

#[derive(Debug)]
struct Entry {
    path: PathBuf,
    /// A checksum, then JSON.
    blob: Vec<u8>,
    facts: OnceLock<Module>,
}

/// A namespace package has neither file.
#[derive(Clone, Copy, Debug, Default)]
struct ModuleFiles {
    source: Option<usize>,
    stub: Option<usize>,
    is_package: bool,
    root: usize,
}

impl ModuleFiles {
    fn is_namespace(&self) -> bool {
        self.source.is_none() && self.stub.is_none()
    }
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
    pub fn load(
        files: Vec<SourceFile>,
        roots: Vec<PathBuf>,
        stored: HashMap<Digest, Vec<u8>>,
    ) -> (Self, Parsed) {
        let load = |file: SourceFile| match stored.get(&file.digest).filter(|blob| is_intact(blob))
        {
            Some(blob) => (
                Entry {
                    path: file.path,
                    blob: blob.clone(),
                    facts: OnceLock::new(),
                },
                None,
            ),
            None => {
                // A file that has just gone counts as empty; the next build sees that it changed.
                let bytes = read_to_limit(&file.path).unwrap_or_default();
                let digest = if bytes.len() > source::MAX_BYTES {
                    file.digest
                } else {
                    Digest::of(&bytes)
                };
                (Entry::parse(file.path, &bytes), Some(digest))
            }
        };
        let (files, digests): (Vec<Entry>, Vec<_>) = files.into_par_iter().map(load).unzip();
        let mut parsed = Parsed::default();
        for (entry, digest) in files.iter().zip(digests) {
            if let Some(digest) = digest {
                parsed.facts.push((digest, entry.blob.clone()));
                parsed.notes.extend(entry.note());
            }
        }
        (
            Self {
                files,
                roots,
                modules: OnceLock::new(),
            },
            parsed,
        )
    }

    /// An index of files that are not on disk, below the one root `/`.
    #[cfg(test)]
    pub fn of(files: &[(&str, &str)]) -> Self {
        let entry =
            |(path, text): &(&str, &str)| Entry::parse(Path::new("/").join(path), text.as_bytes());
        Self {
            files: files.iter().map(entry).collect(),
            roots: vec!["/".into()],
            modules: OnceLock::new(),
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|entry| entry.path.as_path())
    }

    /// Whether the roots hold this package or module.
    pub fn locates(&self, package: &str) -> bool {
        self.modules().contains_key(package)
    }

    /// The named module and all below it, in order.
    pub fn modules_in<'a>(&'a self, package: &str) -> impl Iterator<Item = &'a str> {
        let range = package.to_owned()..format!("{package}/");
        self.modules().range(range).map(|(name, _)| name.as_str())
    }

    pub fn top_modules(&self) -> impl Iterator<Item = &str> {
        self.modules()
            .keys()
            .map(String::as_str)
            .filter(|name| !name.contains('.'))
    }

    /// Whether the module is a plain folder, with no `__init__`.
    pub fn is_namespace(&self, module: &str) -> bool {
        self.modules()
            .get(module)
            .is_some_and(ModuleFiles::is_namespace)
    }

    pub fn is_package(&self, module: &str) -> bool {
        self.modules()
            .get(module)
            .is_some_and(|files| files.is_package)
    }

    /// The module's `.py` file, then its `.pyi`, as far as they exist.
    pub fn files_of<'a>(
        &'a self,
        module: &str,
    ) -> impl Iterator<Item = (&'a Path, &'a Module)> + use<'a> {
        let files = self.modules().get(module).copied().unwrap_or_default();
        let entries = [files.source, files.stub]
            .into_iter()
            .flatten()
            .map(|at| &self.files[at]);
        entries.map(|entry| (entry.path.as_path(), entry.facts()))
    }

    /// Decodes these modules' facts on all cores, ahead of their use.
    pub fn decode(&self, modules: &BTreeSet<&str>) {
        modules
            .par_iter()
            .for_each(|module| self.files_of(module).for_each(drop));
    }

    /// The files that define a dotted name, each with the name that it has there; re-exports are followed.
    pub fn definition(&self, name: &str) -> Vec<(PathBuf, String)> {
        let names = Names::new(self);
        let (module, qualname) = match names.find(name) {
            Some(Target::Module(module)) => (module, String::new()),
            Some(Target::Definition(found)) => (found.module.to_owned(), found.qualname),
            _ => return Vec::new(),
        };
        self.files_of(&module)
            .map(|(path, _)| (path.to_owned(), qualname.clone()))
            .collect()
    }

    /// The content of the file that the bridge's `facts` module reads: a line of JSON, then the facts that it lists.
    pub fn for_bridge(&self) -> Vec<u8> {
        let sizes: Vec<_> = self
            .files
            .iter()
            .map(|entry| (entry.path.to_string_lossy(), entry.json().len()))
            .collect();
        let roots: Vec<_> = self
            .roots
            .iter()
            .map(|root| root.to_string_lossy())
            .collect();
        let mut content =
            serde_json::to_vec(&(roots, sizes)).expect("strings and numbers serialize");
        content.push(b'\n');
        self.files
            .iter()
            .for_each(|entry| content.extend_from_slice(entry.json()));
        content
    }

    /// Names the files as Python's importer would: earlier roots first, packages before modules before plain folders.
    fn modules(&self) -> &BTreeMap<String, ModuleFiles> {
        self.modules.get_or_init(|| {
            let mut modules = BTreeMap::<String, ModuleFiles>::new();
            for (root, folder) in self.roots.iter().enumerate() {
                let named =
                    |(at, entry): (usize, &Entry)| Some((module_name(folder, &entry.path)?, at));
                let mut found: Vec<_> = self.files.iter().enumerate().filter_map(named).collect();
                found.sort_by(|((a, a_is_package), _), ((b, b_is_package), _)| {
                    (a, b_is_package).cmp(&(b, a_is_package))
                });
                for ((name, is_package), at) in found {
                    let is_stub = self.files[at]
                        .path
                        .extension()
                        .is_some_and(|extension| extension == "pyi");
                    let file = ModuleFiles {
                        source: (!is_stub).then_some(at),
                        stub: is_stub.then_some(at),
                        is_package,
                        root,
                    };
                    add_module(&mut modules, name, file);
                }
            }
            modules
        })
    }
}

fn add_module(modules: &mut BTreeMap<String, ModuleFiles>, name: String, file: ModuleFiles) {
    let parents = || name.match_indices('.').map(|(at, _)| &name[..at]);
    let hides = |parent: &ModuleFiles| {
        !parent.is_namespace() && (parent.root != file.root || !parent.is_package)
    };
    if parents()
        .filter_map(|parent| modules.get(parent))
        .any(hides)
    {
        return;
    }
    for parent in parents() {
        if !modules.contains_key(parent) {
            modules.insert(
                parent.to_owned(),
                ModuleFiles {
                    is_package: true,
                    ..ModuleFiles::default()
                },
            );
        }
    }
    let known = modules.entry(name).or_default();
    if known.is_namespace() {
        *known = file;
    } else if (known.root, known.is_package) == (file.root, file.is_package) {
        (known.source, known.stub) = (known.source.or(file.source), known.stub.or(file.stub));
    }
}

/// The dotted name of a file below `root`, and whether it is a package's.
fn module_name(root: &Path, path: &Path) -> Option<(String, bool)> {
    let below = path.strip_prefix(root).ok()?.with_extension("");
    let mut parts: Vec<&str> = below
        .iter()
        .map(|part| part.to_str())
        .collect::<Option<_>>()?;
    let is_package = parts.pop_if(|last| *last == "__init__").is_some();
    (!parts.is_empty() && parts.iter().all(|part| is_identifier(part)))
        .then(|| (parts.join("."), is_package))
}

fn read_to_limit(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(source::MAX_BYTES as u64 + 1)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn checksum(json: &[u8]) -> Digest {
    blake3::Hasher::new()
        .update(FORMAT.as_bytes())
        .update(json)
        .finalize()
        .into()
}

fn is_intact(blob: &[u8]) -> bool {
    blob.split_first_chunk()
        .is_some_and(|(sum, json)| Digest(*sum) == checksum(json))
}

impl Entry {
    fn parse(path: PathBuf, bytes: &[u8]) -> Self {
        let facts = extract::facts_of(bytes);
        let json = serde_json::to_vec(&facts).expect("facts are plain data");
        Self {
            path,
            blob: [&checksum(&json).0[..], &json].concat(),
            facts: facts.into(),
        }
    }

    fn json(&self) -> &[u8] {
        &self.blob[size_of::<Digest>()..]
    }

    fn facts(&self) -> &Module {
        self.facts
            .get_or_init(|| serde_json::from_slice(self.json()).unwrap_or_default())
    }

    fn note(&self) -> Option<Diagnostic> {
        let why = self.facts().unusable.as_ref()?;
        let mut note = Diagnostic::new(
            Level::Note,
            format!("{} {why}, so it is not indexed", self.path.display()),
        );
        note.help.push("edits to it still count; `[api]`, `[autodoc]` and the carets know nothing of its names".into());
        Some(note)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_files_without_intact_facts_are_parsed() {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            std::fs::write(folder.path().join(name), text).unwrap();
            SourceFile {
                path: folder.path().join(name),
                digest: Digest::of(text),
            }
        };
        let files = vec![
            write("a.py", "x = 1"),
            write("b.py", "from a import x as y"),
            write("c.py", "def (:"),
        ];
        let load = |stored| Index::load(files.clone(), vec![folder.path().to_owned()], stored);
        let (_, first) = load(HashMap::new());
        assert_eq!((first.facts.len(), first.notes.len()), (3, 1));

        let mut stored: HashMap<_, _> = first.facts.into_iter().collect();
        stored.get_mut(&files[0].digest).unwrap().pop();
        let (index, second) = load(stored);
        assert_eq!(
            second
                .facts
                .iter()
                .map(|(digest, _)| *digest)
                .collect::<Vec<_>>(),
            [files[0].digest]
        );
        assert_eq!(
            index.definition("b.y"),
            [(files[0].path.clone(), "x".to_owned())]
        );
    }

    #[test]
    fn modules_are_found_as_python_finds_them() {
        let files = [
            "one/a.py",
            "two/a/b.py",
            "one/c.py",
            "one/c/__init__.py",
            "one/ns/d.py",
            "two/ns/e.pyi",
            "two/c/f.py",
        ];
        let index = Index {
            roots: vec!["/one".into(), "/two".into()],
            ..Index::of(&files.map(|path| (path, "")))
        };
        assert_eq!(
            Vec::from_iter(index.modules().keys()),
            ["a", "c", "ns", "ns.d", "ns.e"]
        );
        assert!(index.is_package("c") && index.is_namespace("ns"));
    }
}
