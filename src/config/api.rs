//! The `[api]` table.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

use super::mistakes::{At, check_each, suggest};
use crate::base::error::Error;
use crate::python::facts::is_dotted_name;

pub const SECTIONS: [&str; 7] = [
    "Modules",
    "Classes",
    "Exceptions",
    "Functions",
    "Data",
    "Methods",
    "Attributes",
];

/// Reference pages, generated from the sources.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct Api {
    /// The packages and modules to describe, by the names that import them.
    pub packages: Vec<String>,
    /// Patterns for the full names of modules and objects to leave out, with everything below them.
    /// Without it, the modules named `tests` and `conftest` are left out.
    pub exclude: Option<Vec<String>>,
    /// Where the pages go, below the source folder.
    #[serde(deserialize_with = "folder_inside")]
    pub dir: String,
    /// What gets a page of its own.
    pub pages: Pages,
    /// The folder of templates that replace the built-in ones, from the source folder.
    pub templates: String,
    /// Tables of members with their first sentence.
    pub summary: Option<Summary>,
}

impl Default for Api {
    fn default() -> Self {
        Self {
            packages: Vec::new(),
            exclude: None,
            dir: "api".to_owned(),
            pages: Pages::default(),
            templates: "_templates/api".to_owned(),
            summary: None,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Pages {
    /// Each module.
    #[default]
    Module,
    /// Each module, class and exception.
    Class,
    /// Each module, class, exception and function.
    Object,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Summary {
    /// The tables to show, in order: Modules, Classes, Exceptions, Functions, Data, Methods, Attributes.
    pub sections: Option<Vec<String>>,
    /// Whether rows show parameters.
    pub signatures: bool,
    /// Whether classes have tables of their own members.
    pub nested: bool,
    /// Further tables, each with patterns for the full names that move into it.
    pub groups: BTreeMap<String, Vec<String>>,
}

impl Default for Summary {
    fn default() -> Self {
        Self {
            sections: None,
            signatures: true,
            nested: true,
            groups: BTreeMap::new(),
        }
    }
}

impl Api {
    /// Refuses values that cannot work.
    pub(super) fn validate(&self, at: At<'_>) -> Result<(), Error> {
        if self.packages.is_empty() {
            return Err(at(
                Error::new("`[api]` names no package").help("add `packages = [\"NAME\"]` to it"),
                &[],
            ));
        }
        check_each(&self.packages, &["packages"], not_a_module, at)?;
        let exclude = self.exclude.as_deref().unwrap_or_default();
        check_each(exclude, &["exclude"], not_a_pattern, at)?;
        self.summary.as_ref().map_or(Ok(()), |summary| {
            validate_tables(summary.sections.as_deref(), &summary.groups, at)
        })
    }
}

/// For the `summary` table of `[api]` or `[autodoc]`.
pub(super) fn validate_tables(
    sections: Option<&[String]>,
    groups: &BTreeMap<String, Vec<String>>,
    at: At<'_>,
) -> Result<(), Error> {
    for (title, patterns) in groups {
        let keys = ["summary", "groups", title];
        if title.trim().is_empty() {
            return Err(at(
                Error::new("a group has no title").help("give it one"),
                &keys,
            ));
        }
        check_each(patterns, &keys, not_a_pattern, at)?;
    }
    let titles: Vec<&str> = SECTIONS
        .into_iter()
        .chain(groups.keys().map(String::as_str))
        .collect();
    let not_a_title = |title: &str| {
        let error = Error::new(format!("`{title}` is neither a section nor a group"));
        (!titles.contains(&title)).then(|| suggest(error, title, &titles, "titles"))
    };
    check_each(
        sections.unwrap_or_default(),
        &["summary", "sections"],
        not_a_title,
        at,
    )
}

fn not_a_module(name: &str) -> Option<Error> {
    let error = Error::new(format!("`{name}` is not a module name"));
    (!is_dotted_name(name))
        .then(|| error.help("write what follows `import`, such as `shop` or `shop.cart`"))
}

fn not_a_pattern(pattern: &str) -> Option<Error> {
    let cause = globset::Glob::new(pattern).err()?;
    let error = Error::new(format!(
        "`{pattern}` is not a valid pattern: {}",
        cause.kind()
    ));
    Some(error.help("write a full dotted name, with `*` for any text, such as `shop.tests*`"))
}

fn folder_inside<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let given = String::deserialize(deserializer)?;
    let parts: Vec<&str> = given
        .split(['/', '\\'])
        .filter(|part| !["", "."].contains(part))
        .collect();
    if parts.is_empty()
        || parts.contains(&"..")
        || given.starts_with(['/', '\\'])
        || given.contains([':', '\0'])
    {
        return Err(D::Error::custom(format!(
            "`{given}` is not a folder below the source folder; write one such as `api` or `reference/python`"
        )));
    }
    Ok(parts.join("/"))
}
