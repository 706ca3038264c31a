//! The Python files of a project, with their facts.
//!
//! Facts stay encoded until someone asks for them. They are encoded as JSON, so that the bridge's file is
//! only a table followed by the stored blobs, and a build decodes no module that it does not use.

mod blob;
pub mod large;
mod names;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use foldhash::HashMap;
use rayon::prelude::*;

pub use self::names::{Definition, Exports, Names, Target};
use crate::base::diagnostic::{Diagnostic, Level};
use crate::base::digest::Digest;
use crate::base::error::Result;
use crate::python::extract;
use crate::python::facts::{Module, is_identifier};
use crate::python::source::Unusable;

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub path: PathBuf,
    pub digest: Digest,
}

/// A package or module that an import hook finds: its name, and its folder or its file without `.py`.
pub type Mount = (String, PathBuf);

#[derive(Debug, Default)]
pub struct Index {
    files: Vec<Entry>,
    roots: Vec<PathBuf>,
    mounts: Vec<Mount>,
    store: large::Store,
    modules: OnceLock<BTreeMap<String, ModuleFiles>>,
}

#[derive(Debug)]
struct Entry {
    path: PathBuf,
    /// Of the bytes that `blob` was made from.
    digest: Digest,
    /// None for a large file.
    blob: Option<Vec<u8>>,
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

/// Those of the extension modules in a folder.
pub fn compiled_names(folder: &Path) -> impl Iterator<Item = String> + use<> {
    let name = |path: PathBuf| {
        let file = path.file_name()?.to_str()?;
        let (name, ending) = file.split_once('.')?;
        // A bare `.so` is more often a library that one of them links to.
        let is_compiled = ending.ends_with(".so") || ending.ends_with("pyd");
        (is_compiled && is_identifier(name)).then(|| name.to_owned())
    };
    crate::base::files::entries(folder).filter_map(name)
}

/// What `Index::update` had to parse.
#[derive(Debug, Default)]
pub struct Parsed {
    /// Encoded facts for the cache, under the digest of the bytes that were parsed.
    pub facts: Vec<(Digest, Vec<u8>)>,
    pub notes: Vec<Diagnostic>,
}

impl Index {
    /// Makes this the index of `files`, with `roots` searched in order for imports. It parses, in parallel, those that
    /// are not large and that neither it nor `stored` has facts for.
    pub fn update(
        &mut self,
        files: &[SourceFile],
        roots: Vec<PathBuf>,
        stored: impl FnOnce() -> HashMap<Digest, Vec<u8>>,
        store: large::Store,
    ) -> Parsed {
        let small = self.files.drain(..).filter(|entry| !entry.is_large());
        let mut known: HashMap<_, _> = small.map(|it| (it.path.clone(), it)).collect();
        let kept = |file: &SourceFile| {
            known
                .remove(&file.path)
                .filter(|it| it.digest == file.digest)
        };
        let kept: Vec<_> = files.iter().map(kept).collect();
        let stored = kept
            .iter()
            .any(Option::is_none)
            .then(stored)
            .unwrap_or_default();
        let load = |(SourceFile { path, digest }, kept): (&SourceFile, Option<Entry>)| {
            if let Some(entry) = kept {
                return (entry, None);
            }
            if path.metadata().is_ok_and(|it| it.len() > large::THRESHOLD) {
                return (Entry::new(path, *digest, None), None);
            }
            if let Some(blob) = stored.get(digest).filter(|it| blob::is_intact(it)) {
                return (Entry::new(path, *digest, Some(blob.clone())), None);
            }
            let bytes = large::read_to_limit(path);
            let (digest, facts) = (Digest::of(&bytes), extract::facts_of(&bytes));
            let blob = blob::of(&facts);
            let note = facts.unusable.map(|why| not_indexed(path, &why));
            let entry = Entry::new(path, digest, Some(blob.clone()));
            (entry, Some(((digest, blob), note)))
        };
        let (entries, fresh): (Vec<Entry>, Vec<_>) = files.par_iter().zip(kept).map(load).unzip();
        let large = entries.iter().filter(|it| it.is_large());
        store.keep_only(large.map(|it| it.digest));
        let mut parsed = Parsed::default();
        for (facts, note) in fresh.into_iter().flatten() {
            parsed.facts.push(facts);
            parsed.notes.extend(note);
        }
        *self = Self {
            files: entries,
            roots,
            store,
            ..Self::default()
        };
        parsed
    }

    /// Until the next update, these come before the roots.
    pub fn mount(&mut self, mounts: Vec<Mount>) {
        (self.mounts, self.modules) = (mounts, OnceLock::new());
    }

    /// An index of files that are not on disk, below the one root `/`.
    #[cfg(test)]
    pub fn of(files: &[(&str, &str)]) -> Self {
        let entry = |(path, text): &(&str, &str)| {
            let blob = blob::of(&extract::facts_of(text.as_bytes()));
            Entry::new(&Path::new("/").join(path), Digest::of(text), Some(blob))
        };
        Self {
            files: files.iter().map(entry).collect(),
            roots: vec!["/".into()],
            ..Self::default()
        }
    }

    /// The files that are small enough to search through.
    pub fn small_files(&self) -> impl Iterator<Item = &Path> {
        let small = self.files.iter().filter(|entry| !entry.is_large());
        small.map(|entry| entry.path.as_path())
    }

    /// Notes on the large files that were asked for and gave no facts, or a refusal of one that is past the limit.
    pub fn review_large_files(&self) -> Result<Vec<Diagnostic>> {
        let review = |entry: &Entry| match entry.facts.get()?.unusable.as_ref()? {
            Unusable::TooLarge => Some(Err(large::refusal(&entry.path))),
            why => Some(Ok(not_indexed(&entry.path, why))),
        };
        let large = self.files.iter().filter(|entry| entry.is_large());
        large.filter_map(review).collect()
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

    /// The full names of the extension modules in a package's folder that have no source or stub beside them.
    pub fn compiled_in(&self, package: &str) -> Vec<String> {
        let init = self
            .files_of(package)
            .next()
            .filter(|_| self.is_package(package));
        let names = init.into_iter().filter_map(|(path, _)| path.parent());
        let modules = (names.flat_map(compiled_names)).map(|name| format!("{package}.{name}"));
        modules.filter(|name| !self.locates(name)).collect()
    }

    /// Whether this is the full name of an extension module that has no source or stub.
    pub fn is_compiled(&self, module: &str) -> bool {
        match module.rsplit_once('.') {
            Some((package, _)) => self.compiled_in(package).iter().any(|it| it == module),
            None if self.locates(module) => false,
            None => (self.roots.iter()).any(|root| compiled_names(root).any(|it| it == module)),
        }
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
        entries.map(|entry| (entry.path.as_path(), entry.facts(&self.store)))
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
    /// A large file is listed with no size, and the line ends with the command that gives its facts.
    pub fn for_bridge(&self) -> Vec<u8> {
        let sizes: Vec<_> = self
            .files
            .iter()
            .map(|entry| (entry.path.to_string_lossy(), entry.json().map(<[u8]>::len)))
            .collect();
        let roots: Vec<_> = self
            .roots
            .iter()
            .map(|root| root.to_string_lossy())
            .collect();
        let mounts: BTreeMap<_, _> = (self.mounts.iter())
            .map(|(name, stem)| (name, stem.to_string_lossy()))
            .collect();
        let mut content = serde_json::to_vec(&(roots, sizes, self.store.command(), mounts))
            .expect("strings and numbers serialize");
        content.push(b'\n');
        self.files
            .iter()
            .filter_map(Entry::json)
            .for_each(|json| content.extend_from_slice(json));
        content
    }

    /// Names the files as Python's importer would: earlier roots first, packages before modules before plain folders.
    fn modules(&self) -> &BTreeMap<String, ModuleFiles> {
        self.modules.get_or_init(|| {
            let mut modules = BTreeMap::<String, ModuleFiles>::new();
            let mounts = (self.mounts.iter()).map(|(name, stem)| (0, Some(name.as_str()), stem));
            let roots = (1..).zip(&self.roots).map(|(root, it)| (root, None, it));
            for (root, name, folder) in mounts.chain(roots) {
                let named = |(at, entry): (usize, &Entry)| {
                    Some((module_name(name, folder, &entry.path)?, at))
                };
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

/// The dotted name of a file below `root`, which may have a name itself, and whether it is a package's.
fn module_name(name: Option<&str>, root: &Path, path: &Path) -> Option<(String, bool)> {
    let stem = path.with_extension("");
    let below = stem.strip_prefix(root).ok()?.iter().map(|it| it.to_str());
    let above = name.into_iter().flat_map(|name| name.split('.')).map(Some);
    let mut parts: Vec<&str> = above.chain(below).collect::<Option<_>>()?;
    let is_package = parts.pop_if(|last| *last == "__init__").is_some();
    (!parts.is_empty() && parts.iter().all(|part| is_identifier(part)))
        .then(|| (parts.join("."), is_package))
}

impl Entry {
    fn new(path: &Path, digest: Digest, blob: Option<Vec<u8>>) -> Self {
        Self {
            path: path.to_owned(),
            digest,
            blob,
            facts: OnceLock::new(),
        }
    }

    fn is_large(&self) -> bool {
        self.blob.is_none()
    }

    fn json(&self) -> Option<&[u8]> {
        self.blob.as_deref().map(blob::json)
    }

    fn facts(&self, store: &large::Store) -> &Module {
        let decode = |json: &[u8]| serde_json::from_slice(json).unwrap_or_default();
        self.facts.get_or_init(|| match self.json() {
            Some(json) => decode(json),
            None => decode(blob::json(&store.blob_of(&self.path))),
        })
    }
}

fn not_indexed(path: &Path, why: &Unusable) -> Diagnostic {
    let message = format!("{} {why}, so it is not indexed", path.display());
    let help =
        "edits to it still count; `[api]`, `[autodoc]` and the carets know nothing of its names";
    Diagnostic {
        help: vec![help.to_owned()],
        ..Diagnostic::new(Level::Note, message)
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
        let mut files = vec![
            write("a.py", "x = 1"),
            write("b.py", "from a import x as y"),
            write("c.py", "def (:"),
        ];
        let update = |index: &mut Index, files: &[SourceFile], stored| {
            let store = large::Store(folder.path().join("store"));
            index.update(files, vec![folder.path().to_owned()], || stored, store)
        };
        let first = update(&mut Index::default(), &files, HashMap::default());
        assert_eq!((first.facts.len(), first.notes.len()), (3, 1));

        let mut stored: HashMap<_, _> = first.facts.into_iter().collect();
        stored.get_mut(&files[0].digest).unwrap().pop();
        let mut index = Index::default();
        let second = update(&mut index, &files, stored);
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

        files[1] = write("b.py", "y = 2");
        assert_eq!(
            update(&mut index, &files, HashMap::default()).facts.len(),
            1
        );
        assert_eq!(index.definition("b.y")[0].0, files[1].path);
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

    #[test]
    fn a_mount_names_its_folder_or_file() {
        let files = [
            "my-code/__init__.py",
            "my-code/a.py",
            "x-y/b.py",
            "x-y/c.py",
        ];
        let mut index = Index::of(&files.map(|path| (path, "")));
        index.mount(vec![
            ("ns.shop".into(), "/my-code".into()),
            ("tool".into(), "/x-y/b".into()),
        ]);
        assert_eq!(
            Vec::from_iter(index.modules().keys()),
            ["ns", "ns.shop", "ns.shop.a", "tool"]
        );
    }
}
