//! Finds text that Sphinx did not parse from its file as it stands: that of a generated page, a notebook's cell, a
//! translation, or what a directive put together.
//!
//! An excerpt is looked for where the bridge says that it is, or in the docstring of the object that it describes, and
//! there a rewrite may have changed all but the text itself. Failing that, it is looked for in every file that the
//! build read, and there its whole line must agree.

mod fit;
pub mod pieces;
mod turns;

use std::cmp::Reverse;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use self::fit::{Evidence, Fit, Sought};
use self::pieces::{Kind, Piece};
pub use self::turns::{Claim, share_out};
use super::annotation::names;
use super::file::File;
use super::files::{Files, Home};
use super::origin::{Excerpt, FilePart, Origin};
use crate::python::non_blank::visible;
use crate::python::outline;

/// Base classes that are searched for an inherited docstring.
const MOST_BASES: usize = 16;

/// One use of an excerpt's text.
#[derive(Clone)]
pub struct Use {
    pub file: Rc<File>,
    pub span: Range<usize>,
    pub is_exact: bool,
    fit: Fit,
}

/// The uses that may be meant, best first. `page` is the generated page that the excerpt is from.
pub fn search(files: &Files, excerpt: &Excerpt, page: Option<&Path>) -> Vec<Use> {
    let search = Search {
        files,
        excerpt,
        page,
        sought: Sought::new(excerpt),
    };
    let at_home = search.in_named_files().or_else(|| search.in_docstrings());
    let enough = match (&excerpt.part, &excerpt.files[..]) {
        (Some(_), _) => return at_home.unwrap_or_default(),
        // A notebook is parsed with text from elsewhere, such as a prolog.
        (_, [_, ..]) => Evidence::Line,
        _ => Evidence::Neighbours,
    };
    match at_home {
        Some(uses) if excerpt.nth.is_some() => Vec::from_iter(nth_best(&uses, excerpt.nth)),
        Some(uses) if uses[0].fit.evidence >= enough => uses,
        _ => search.elsewhere().or(at_home).unwrap_or_default(),
    }
}

fn nth_best(uses: &[Use], nth: Option<usize>) -> Option<Use> {
    uses.get(nth?).filter(|it| it.fit == uses[0].fit).cloned()
}

struct Search<'a, 'b> {
    files: &'a Files<'b>,
    excerpt: &'a Excerpt,
    page: Option<&'a Path>,
    sought: Sought<'a>,
}

impl Search<'_, '_> {
    fn uses<'a>(&self, file: &Rc<File>, pieces: impl Iterator<Item = &'a Piece>) -> Vec<Use> {
        let excerpt = self.excerpt;
        // Such an excerpt is a word that stands for its line.
        let is_for_line = !excerpt.exact && excerpt.start.is_none() && !excerpt.files.is_empty();
        let mut uses = Vec::new();
        for piece in pieces {
            for (mut chars, fit) in self.sought.uses(&file.text, piece) {
                if is_for_line && fit.evidence == Evidence::Mention {
                    continue;
                } else if is_for_line {
                    chars = piece.whole_lines(&file.text, chars);
                }
                uses.extend(piece.text.source_of(chars).map(|span| Use {
                    file: file.clone(),
                    span,
                    is_exact: excerpt.exact
                        && (fit.evidence > Evidence::Mention || excerpt.part.is_some()),
                    fit,
                }));
            }
        }
        uses
    }

    fn in_named_files(&self) -> Option<Vec<Use>> {
        let msgid = match &self.excerpt.part {
            Some(FilePart::Msgid(msgid)) => visible(msgid),
            _ => Vec::new(),
        };
        let is_meant = |piece: &&Piece| match (&self.excerpt.part, &piece.kind) {
            (Some(FilePart::Cell(wanted)), Kind::Cell { number, .. }) => wanted == number,
            (Some(FilePart::Msgid(_)), Kind::Translation(original)) => {
                !msgid.is_empty() && *original == msgid
            }
            (part, _) => part.is_none(),
        };
        let mut named = self
            .excerpt
            .files
            .iter()
            .filter_map(|it| self.files.get(it));
        named.find_map(|file| ranked(self.uses(&file, file.pieces().iter().filter(is_meant))))
    }

    fn in_docstrings(&self) -> Option<Vec<Use>> {
        let object = self.excerpt.object.as_ref()?;
        let own: Vec<_> = self.files.homes(&described(self.files, object)).collect();
        // Napoleon makes an object of each entry under `Attributes`.
        let (scope, name) = object.rsplit_once('.').unwrap_or_default();
        let around: Vec<_> = self.files.homes(&described(self.files, scope)).collect();
        let bases = bases(self.files, &around);
        let inherited = bases.iter().map(|base| base.member(name));
        let of_class = self::bases(self.files, &own);
        let homes = own
            .iter()
            .cloned()
            .chain(inherited)
            .chain(of_class)
            .chain(around)
            .chain(bases.clone());
        let found = homes.filter_map(|home| {
            let owners = [
                home.member("__init__"),
                home.member("__new__"),
                home.clone(),
            ];
            let indices = owners
                .iter()
                .flat_map(|it| home.file.prose_of(&it.qualname));
            ranked(self.uses(
                &home.file,
                indices.filter_map(|at| home.file.pieces().get(*at)),
            ))
        });
        let mut mention = None;
        for uses in found {
            if uses[0].fit.evidence > Evidence::Mention {
                return Some(uses);
            }
            mention.get_or_insert(uses);
        }
        mention
    }

    fn elsewhere(&self) -> Option<Vec<Use>> {
        let output = self
            .excerpt
            .generated
            .as_ref()
            .map(|it| self.files.path(it));
        let may_be_source = |path: &&Path| {
            Some(*path) != self.page && output.as_ref().is_none_or(|it| !path.starts_with(it))
        };
        let within = |paths: &mut dyn Iterator<Item = &Path>, least| {
            let read = paths
                .filter(may_be_source)
                .filter_map(|it| self.files.get(it));
            let uses = read.flat_map(|file| self.uses(&file, file.pieces().iter()));
            ranked(uses.filter(|it| it.fit.evidence >= least).collect())
        };
        let stem = self
            .page
            .and_then(Path::file_stem)
            .filter(|it| *it != "index");
        let mut namesakes = self
            .files
            .inputs()
            .all()
            .filter(|it| stem.is_some() && it.file_stem() == stem);
        within(&mut namesakes, Evidence::ShortLine).or_else(|| {
            within(
                &mut self.files.inputs().holding(&self.excerpt.quote),
                Evidence::Line,
            )
        })
    }
}

/// Best first, and only those with the best kind of evidence. Of pieces that overlap, the one that fits best counts.
fn ranked(mut uses: Vec<Use>) -> Option<Vec<Use>> {
    let best = uses.iter().map(|it| it.fit.evidence).max()?;
    uses.retain(|it| it.fit.evidence == best);
    uses.sort_by(|a, b| (a.key(), Reverse(a.fit)).cmp(&(b.key(), Reverse(b.fit))));
    uses.dedup_by(|a, b| a.key() == b.key());
    uses.sort_by_key(|it| Reverse(it.fit));
    Some(uses)
}

impl Use {
    fn key(&self) -> (&str, usize) {
        (&self.file.name, self.span.start)
    }
}

/// An origin for an object that nothing imported. Its module need not be on Python's path, so any file that the build
/// read will do if it has the module's name.
pub fn described(files: &Files, object: &str) -> Origin {
    let parts: Vec<_> = object.split('.').collect();
    let in_module = |size: usize| {
        let module = PathBuf::from_iter(&parts[..size]);
        let names = [
            module.join("__init__.py"),
            module.with_extension("py"),
            module.with_extension("pyi"),
        ];
        let path = names
            .iter()
            .find_map(|name| files.inputs().ending_with(name))?;
        Some((path.to_str()?.to_owned(), parts[size..].join(".")))
    };
    Origin {
        object: Some(object.to_owned()),
        homes: Vec::from_iter((1..=parts.len()).rev().find_map(in_module)),
        ..Origin::default()
    }
}

/// The base classes of those among `homes` that are classes, nearest first.
fn bases(files: &Files, homes: &[Home]) -> Vec<Home> {
    let mut lineage = homes.to_vec();
    let mut at = 0;
    while let Some(home) = lineage.get(at).filter(|_| at < MOST_BASES).cloned() {
        let classes = home
            .definitions()
            .iter()
            .filter(|it| it.kind == outline::Kind::Class);
        let named = classes
            .filter_map(|it| it.value.as_ref())
            .flat_map(|span| names(&home.file.text, span));
        lineage.extend(named.filter_map(|(name, _)| files.resolve(&home.file, name)));
        at += 1;
    }
    lineage.split_off(homes.len())
}
