//! Sorts members into the tables of `[api.summary]`.

use serde::Serialize;

use super::catalog::Sort;
use super::patterns::Patterns;
use crate::config::api::Summary;
use crate::diagnostics::Diagnostic;
use crate::error::{Error, Result};

const SECTIONS: [(&str, Sort); 7] = [
    ("Modules", Sort::Module),
    ("Classes", Sort::Class),
    ("Exceptions", Sort::Exception),
    ("Functions", Sort::Function),
    ("Data", Sort::Data),
    ("Methods", Sort::Method),
    ("Attributes", Sort::Attribute),
];

#[derive(Debug, Serialize)]
pub struct Table {
    title: String,
    signatures: bool,
    /// Names from the page's module.
    rows: Vec<String>,
}

/// Without `[api.summary]`, it has no table for anything.
#[derive(Default)]
pub struct Tables {
    /// In the order shown.
    titles: Vec<String>,
    groups: Vec<(String, Patterns)>,
    signatures: bool,
    pub nested: bool,
}

impl Tables {
    pub fn new(summary: &Summary) -> Result<Self> {
        let standard = || SECTIONS.iter().map(|(title, _)| *title);
        let known: Vec<&str> = standard().chain(summary.groups.keys().map(String::as_str)).collect();
        let mut titles = summary.sections.clone().unwrap_or_else(|| standard().map(str::to_owned).collect());
        if let Some(unknown) = titles.iter().find(|title| !known.contains(&title.as_str())) {
            let error = Error::new(format!("`{unknown}` in `[api.summary] sections` is no section"));
            return Err(error.help(match super::closest(unknown, known.iter().copied()) {
                Some(title) => format!("did you mean `{title}`?"),
                None => format!("choose from {}", known.join(", ")),
            }));
        }
        if summary.groups.keys().any(|title| title.trim().is_empty()) {
            return Err(Error::new("a group in `[api.summary] groups` has no title").help("give it one"));
        }
        titles.extend(summary.groups.keys().cloned());
        let group = |(title, patterns): (&String, &Vec<String>)| {
            Ok((title.clone(), Patterns::new("`[api.summary] groups`", patterns)?))
        };
        let groups = summary.groups.iter().map(group).collect::<Result<_>>()?;
        Ok(Self { titles, groups, signatures: summary.signatures, nested: summary.nested })
    }

    /// The position of the table for a member that goes by these full names, if that table is shown.
    pub fn choose(&self, sort: Sort, names: &[String]) -> Option<usize> {
        let matches = |(_, patterns): &&(String, Patterns)| names.iter().filter(|name| patterns.matches(name)).count() > 0;
        // Every pattern is tried, so that none is taken for unused.
        let groups: Vec<_> = self.groups.iter().filter(matches).collect();
        let section = SECTIONS.iter().find(|(_, its_sort)| *its_sort == sort).map(|(title, _)| *title);
        let title = groups.first().map(|(title, _)| title.as_str()).or(section)?;
        self.titles.iter().position(|shown| shown == title)
    }

    pub fn arrange(&self, mut rows: Vec<(usize, String)>) -> Vec<Table> {
        rows.sort_by_cached_key(|(table, name)| (*table, name.to_lowercase()));
        let table = |rows: &[(usize, String)]| Table {
            title: self.titles[rows[0].0].clone(),
            signatures: self.signatures,
            rows: rows.iter().map(|(_, name)| name.clone()).collect(),
        };
        rows.chunk_by(|a, b| a.0 == b.0).map(table).collect()
    }

    pub fn unused(&self) -> impl Iterator<Item = Diagnostic> {
        self.groups.iter().flat_map(|(_, patterns)| patterns.unused())
    }
}
