//! Reads each file once, and follows names from file to file.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::file::{File, WordIndex};
use super::inputs::Inputs;
use super::origin::{Origin, Quote};
use super::{Sources, catalogue};
use crate::base::text::{name_from, with_plain_newlines};
use crate::config::paths;
use crate::inputs::is_python;
use crate::python::codec::Codec;
use crate::python::outline::{Definition, Import, Kind};
use crate::python::source;

/// Imports followed for one name. It ends cycles too.
const MOST_HOPS: usize = 40;

/// A qualified name in a file, which may or may not define it.
#[derive(Clone)]
pub struct Home {
    pub file: Rc<File>,
    pub qualname: String,
    /// Where the definition that was run begins, or that of its class, if the name has several.
    pub from: Option<usize>,
}

impl Home {
    fn new(file: &Rc<File>, qualname: &str) -> Self {
        Self {
            file: file.clone(),
            qualname: qualname.to_owned(),
            from: None,
        }
    }

    /// The function or class that was run, where the name has several, as in the branches of an `if`.
    pub fn running(&self) -> Option<&Definition> {
        let from = self.from?;
        let mut later = self.definitions().iter().filter(|it| it.name.start >= from);
        later.find(|it| matches!(it.kind, Kind::Function | Kind::Class))
    }

    pub fn definitions(&self) -> &[Definition] {
        self.file
            .outline()
            .definitions
            .get(&self.qualname)
            .map_or(&[], Vec::as_slice)
    }

    /// The name in its definition or import, or the first line of a module.
    pub fn name_span(&self) -> Option<std::ops::Range<usize>> {
        let first = || {
            self.definitions()
                .iter()
                .min_by_key(|it| it.kind == Kind::Overload)
        };
        match self.running().or_else(first) {
            Some(definition) => Some(definition.name.clone()),
            None if self.qualname.is_empty() => self.file.line(1),
            None => Some(
                self.file
                    .outline()
                    .imports
                    .get(&self.qualname)?
                    .span
                    .clone(),
            ),
        }
    }

    pub fn member(&self, name: &str) -> Self {
        let qualname = format!("{}.{name}", self.qualname);
        Self {
            from: self.from,
            ..Self::new(&self.file, qualname.trim_start_matches('.'))
        }
    }
}

pub struct Files<'a> {
    pub sources: &'a Sources<'a>,
    pub pages: Codec,
    read: RefCell<HashMap<PathBuf, Option<Rc<File>>>>,
    resolved: RefCell<HashMap<PathBuf, PathBuf>>,
    inputs: OnceCell<Inputs>,
    project_words: OnceCell<(Vec<&'a Path>, WordIndex)>,
}

impl<'a> Files<'a> {
    pub fn new(sources: &'a Sources<'a>) -> Self {
        Self {
            sources,
            // In an encoding that we lack, the lines and all ASCII text are still found.
            pages: Codec::named(sources.encoding).unwrap_or(Codec::UTF_8),
            read: RefCell::default(),
            resolved: RefCell::default(),
            inputs: OnceCell::new(),
            project_words: OnceCell::new(),
        }
    }

    /// A relative path is taken from the source folder.
    pub fn path(&self, given: impl AsRef<Path>) -> PathBuf {
        let source = &self.sources.project.source;
        let mut resolved = self.resolved.borrow_mut();
        let known = resolved.entry(source.join(given));
        known
            .or_insert_with_key(|given| paths::resolve(source, given))
            .clone()
    }

    /// As diagnostics give it.
    pub fn name(&self, path: &Path) -> String {
        name_from(&self.sources.project.root, path)
    }

    pub fn inputs(&self) -> &Inputs {
        self.inputs
            .get_or_init(|| Inputs::new(self.sources, self.pages))
    }

    pub fn get(&self, path: impl AsRef<Path>) -> Option<Rc<File>> {
        let path = self.path(path);
        let known = self.read.borrow().get(&path).cloned();
        let file = known.unwrap_or_else(|| {
            Some(Rc::new(File::new(
                path.clone(),
                self.name(&path),
                read(&path, self.pages)?,
            )))
        });
        self.read.borrow_mut().insert(path, file.clone());
        file
    }

    /// The source of a document, given by name or by path.
    pub fn document(&self, name: &str) -> Option<Rc<File>> {
        let suffixes = [".rst", ".md", ".txt", ".rest", ".ipynb", ""];
        suffixes
            .iter()
            .find_map(|suffix| self.get(format!("{name}{suffix}")))
    }

    /// The project's Python files that may hold the quoted text.
    pub fn holding(&self, quote: &Quote) -> impl Iterator<Item = Rc<File>> {
        let (paths, words) = self.project_words.get_or_init(|| {
            let paths: Vec<_> = self.sources.index.small_files().collect();
            let words = WordIndex::of(
                paths
                    .iter()
                    .map(|path| read(path, self.pages).unwrap_or_default()),
            );
            (paths, words)
        });
        let holders = words.holders(&quote.text, &[&quote.before, &quote.after]);
        holders.iter().filter_map(|at| self.get(paths[*at]))
    }

    /// The origin's homes with imports followed, each with its `.pyi` twin. Files are read as the items are taken.
    pub fn homes(&self, origin: &Origin) -> impl Iterator<Item = Home> {
        let given = origin
            .homes
            .iter()
            .map(|(file, qualname)| (PathBuf::from(file), qualname.clone()));
        let indexed = origin
            .object
            .iter()
            .flat_map(|name| self.sources.index.definition(name));
        let homes = given.chain(indexed).filter_map(|(path, qualname)| {
            // A compiled module is `name.cpython-313-darwin.so`, and its stub `name.pyi`.
            let stem = path.file_name()?.to_str()?.split('.').next()?;
            let stub = self.get(path.with_file_name(format!("{stem}.pyi")));
            let source = path
                .extension()
                .filter(|it| *it == "py")
                .and_then(|_| self.get(&path));
            Some(
                [source, stub]
                    .into_iter()
                    .flatten()
                    .map(move |file| (file, qualname.clone())),
            )
        });
        homes.flatten().map(|(file, name)| self.home(&file, &name))
    }

    /// `name` may be numbered, as in `Class#1.method`.
    fn home(&self, file: &Rc<File>, name: &str) -> Home {
        let (numbered, rest) = name.split_once('#').unwrap_or((name, ""));
        let (nth, members) = rest.split_at(rest.find('.').unwrap_or(rest.len()));
        let qualname = format!("{numbered}{members}");
        let is_run = file.path.extension().is_some_and(|it| it == "py");
        let from = nth.parse().ok().filter(|_| is_run).and_then(|nth| {
            let all = file.outline().definitions.get(numbered)?.iter();
            let running = all.filter(|it| it.kind != Kind::Variable).nth(nth)?;
            Some(running.name.start)
        });
        let home = self.resolve(file, &qualname);
        Home {
            from,
            ..home.unwrap_or_else(|| Home::new(file, &qualname))
        }
    }

    /// Where a dotted name, as written in `file`, is defined.
    pub fn resolve(&self, file: &Rc<File>, dotted: &str) -> Option<Home> {
        self.follow(file, dotted, &mut MOST_HOPS.clone())
    }

    fn follow(&self, file: &Rc<File>, dotted: &str, hops: &mut usize) -> Option<Home> {
        let (outline, first) = (file.outline(), dotted.split('.').next()?);
        if dotted.is_empty() || outline.definitions.contains_key(first) {
            return Some(Home::new(file, dotted));
        }
        *hops = hops.checked_sub(1)?;
        if let Some(import) = outline.imports.get(first) {
            return self.through(file, import, &dotted[first.len()..], hops);
        }
        let mut stars = outline.star_imports.iter();
        stars.find_map(|import| self.through(file, import, &format!(".{dotted}"), hops))
    }

    fn through(&self, file: &File, import: &Import, rest: &str, hops: &mut usize) -> Option<Home> {
        let whole = format!("{}{rest}", import.dotted);
        let parts: Vec<_> = whole.split('.').filter(|part| !part.is_empty()).collect();
        (0..parts.len()).rev().find_map(|size| {
            let module = self.module(file, import.level, &parts[..size])?;
            self.follow(&module, &parts[size..].join("."), hops)
        })
    }

    fn module(&self, importer: &File, level: u32, parts: &[&str]) -> Option<Rc<File>> {
        let below = |folder: &Path| {
            let path = folder.join(PathBuf::from_iter(parts));
            let module = |extension| {
                self.get(path.with_extension(extension))
                    .filter(|_| !parts.is_empty())
            };
            self.get(path.join("__init__.py"))
                .or_else(|| module("py"))
                .or_else(|| module("pyi"))
        };
        if level > 0 {
            return below(importer.path.ancestors().nth(level as usize)?);
        }
        parts.first()?;
        if let Some((path, _)) = self.sources.index.files_of(&parts.join(".")).next() {
            return self.get(path);
        }
        let mut folders = importer.path.ancestors().skip(1);
        below(folders.find(|folder| self.get(folder.join("__init__.py")).is_none())?)
    }
}

/// A Python file and a catalogue declare their own encodings.
pub fn read(path: &Path, pages: Codec) -> Option<String> {
    let size = path
        .metadata()
        .ok()
        .filter(std::fs::Metadata::is_file)?
        .len();
    let bytes = (size <= source::MAX_BYTES as u64)
        .then(|| std::fs::read(path))?
        .ok()?;
    if is_python(path)
        && let Ok(text) = source::decode(&bytes)
    {
        return Some(text);
    }
    let is_catalogue = path.extension().is_some_and(|it| it == "po");
    let codec = if is_catalogue {
        catalogue::codec(&bytes)
    } else {
        pages
    };
    Some(with_plain_newlines(codec.decode(&bytes)))
}
