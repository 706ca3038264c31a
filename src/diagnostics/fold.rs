//! Puts the warnings that follow from one cause beneath it: a module that fails to import, an inventory out of reach.

use std::collections::HashMap;

use regex::regex;

use super::suggest::Missing;
use super::{Diagnostic, Level, is_only_for_fixing};
use crate::base::diagnostic::Cause;

pub const UNREACHABLE_INVENTORY: &str = "intersphinx.unreachable";

/// What the locator knows besides the diagnostic.
#[derive(Default)]
pub struct Evidence {
    /// Its place is a statement that raised an exception during an import.
    pub is_on_failed_statement: bool,
    pub missing: Option<Missing>,
    /// The missing name is in none of the project's packages, and like no known name.
    pub may_be_external: bool,
}

/// The dotted name that autodoc or autosummary could not import, or has no stub for.
fn unimported(message: &str) -> Option<String> {
    let forms = [
        regex!(
            r"^(?:autodoc: )?[Ff]ailed to import (?:\w+ )?'(?<name>[\w.]+)'(?: from module '(?<module>[\w.]+)')?"
        ),
        regex!(
            r"^(?:\[autosummary\] |autosummary: )?[Ff]ailed to import (?:object )?(?<name>[\w.]*\w)"
        ),
        regex!(r"^autosummary: stub file not found '(?<name>[\w.]+)'"),
    ];
    let found = forms.iter().find_map(|form| form.captures(message))?;
    Some(match found.name("module") {
        Some(module) => format!("{}.{}", module.as_str(), &found["name"]),
        None => found["name"].to_owned(),
    })
}

/// Names what made an import fail, alike for all that it made fail.
fn root_of(found: &Diagnostic, evidence: &Evidence, name: &str) -> Option<String> {
    if evidence.is_on_failed_statement {
        let place = found.place.as_ref()?;
        return Some(format!("{}:{}", place.file, place.first_line));
    }
    let mut absent = regex!(r"No module named '([\w.]+)'").captures_iter(found.in_english());
    absent.find_map(|it| {
        name.starts_with(&format!("{}.", &it[1]))
            .then(|| it[1].to_owned())
    })
}

/// Gives each diagnostic that has a cause in common with others its `cause`.
pub fn mark(all: &mut [(Diagnostic, Evidence)]) {
    let mut roots: HashMap<String, String> = HashMap::new();
    let mut unreachable = None;
    for (found, evidence) in all.iter_mut() {
        let name = unimported(found.in_english());
        let root = name.as_ref().and_then(|it| root_of(found, evidence, it));
        if let Some((name, root)) = name.zip(root) {
            roots.insert(name, root.clone());
            found.cause = Some(Cause::Is(root));
        } else if found.code.as_deref() == Some(UNREACHABLE_INVENTORY) && unreachable.is_none() {
            unreachable = found.code.clone();
            found.cause = unreachable.clone().map(Cause::Is);
        }
    }
    if roots.is_empty() && unreachable.is_none() {
        return;
    }
    let root_above = |name: &str| {
        let parents = name.rmatch_indices('.').map(|(at, _)| &name[..at]);
        std::iter::once(name)
            .chain(parents)
            .find_map(|it| roots.get(it))
    };
    // A wrong role that links follows from no fault, and folded away it would be neither fixed nor dropped.
    let may_follow = |it: &Diagnostic| it.cause.is_none() && !is_only_for_fixing(it);
    for (found, evidence) in all.iter_mut().filter(|it| may_follow(&it.0)) {
        let referred = evidence.missing.iter().flat_map(Missing::readings);
        // A stub's page is named after its object.
        let referred = referred.map(|it| it.rsplit('/').next().unwrap_or_default().to_owned());
        let mut names = unimported(found.in_english()).into_iter().chain(referred);
        let needs_inventory = evidence.may_be_external
            || (found.in_english()).starts_with("inventory for external cross-reference not found");
        let external = unreachable.as_ref().filter(|_| needs_inventory);
        let root = names.find_map(|name| root_above(&name)).or(external);
        found.cause = root.cloned().map(Cause::Follows);
    }
}

/// The first of each cause takes in the others. With no such one, as when a baseline covers it, they stay as they are.
pub fn fold(all: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let mut leaders: HashMap<String, usize> = HashMap::new();
    for (at, found) in all.iter().enumerate() {
        if let Some(Cause::Is(root)) = &found.cause {
            leaders.entry(root.clone()).or_insert(at);
        }
    }
    let mut followers: HashMap<usize, Vec<Diagnostic>> = HashMap::new();
    let mut shown = Vec::new();
    for (at, found) in all.into_iter().enumerate() {
        let leader = found.cause.as_ref().and_then(|it| leaders.get(it.root()));
        match leader.filter(|leader| **leader != at) {
            Some(leader) => followers.entry(*leader).or_default().push(found),
            None => shown.push((at, found)),
        }
    }
    let lead = |(at, mut found): (usize, Diagnostic)| {
        found.folded = followers.remove(&at).unwrap_or_default();
        if found.is_failed_import() {
            found.level = Level::Error;
        }
        found
    };
    shown.into_iter().map(lead).collect()
}

pub fn unfold(all: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let spread = |mut found: Diagnostic| {
        let folded = std::mem::take(&mut found.folded);
        std::iter::once(found).chain(folded)
    };
    all.into_iter().flat_map(spread).collect()
}

impl Diagnostic {
    pub fn is_failed_import(&self) -> bool {
        matches!(&self.cause, Some(Cause::Is(root)) if root != UNREACHABLE_INVENTORY)
    }
}
