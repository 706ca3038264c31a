//! The `[autodoc]` table. The bridge receives it as JSON, under the same keys.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::api::validate_tables;
use super::mistakes::{At, check_each};
use crate::base::error::{Error, Result};

/// Changes to what autodoc shows, on `[api]` pages and in hand-written directives alike.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Autodoc {
    /// Re-exported data and aliases get the doc that was written at their origin.
    pub source_docs: bool,
    /// Defaults as written, with names linked.
    pub source_defaults: bool,
    /// Annotations as written, with aliases linked.
    pub source_types: bool,
    /// Annotated types appear in the parameter and return fields.
    pub param_types: bool,
    /// ", optional" follows the type of each parameter that has a default.
    pub mark_optional: bool,
    /// `Optional[X]` and `List[X]` read `X | None` and `list[X]`.
    pub modern_types: bool,
    /// Parameters to hide: `PATTERN` or `OBJECT:PATTERN`.
    pub hide_params: Vec<String>,
    /// Base classes to hide.
    pub hide_bases: Vec<String>,
    /// Data, attributes and enum members to show with no value.
    pub hide_values: Vec<String>,
    /// Longer values are cut with an ellipsis.
    pub max_value_length: Option<std::num::NonZeroUsize>,
    /// C and Cython docstring signatures read as Python.
    pub strip_c_types: bool,
    /// Special methods with a docstring of the project's own are shown.
    pub special_members: bool,
    /// `__add__` reads `self + other`, and so on for the whole data model.
    pub special_syntax: bool,
    /// Every member of an enum is shown.
    pub enum_members: bool,
    /// Dataclass fields are listed with the text of the class's entry for them.
    pub dataclass_fields: bool,
    /// An attribute that holds a documented callable reads as a method.
    pub callable_attributes: bool,
    /// Markdown fences in docstrings become highlighted code.
    pub fenced_code: bool,
    /// The mark to show beside an attribute whose annotation carries the named marker.
    pub badges: BTreeMap<String, String>,
    /// Tables of members in hand-written `automodule`, `autoclass` and `autoexception` directives.
    pub summary: Option<MemberTables>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct MemberTables {
    /// Whether a directive has them without the option `:autosummary:`.
    pub everywhere: bool,
    /// The tables to show, in order: Classes, Exceptions, Functions, Data, Methods, Attributes.
    pub sections: Option<Vec<String>>,
    /// Whether rows show parameters.
    pub signatures: bool,
    /// Whether the classes that a directive lists have tables of their own members.
    pub nested: bool,
    /// Further tables, each with patterns for the full names that move into it.
    pub groups: BTreeMap<String, Vec<String>>,
}

impl Default for MemberTables {
    fn default() -> Self {
        Self {
            everywhere: true,
            sections: None,
            signatures: true,
            nested: true,
            groups: BTreeMap::new(),
        }
    }
}

impl Autodoc {
    /// Refuses the first value that could never match anything, or never be shown.
    pub(super) fn validate(&self, at: At<'_>) -> Result<()> {
        check_each(&self.hide_params, &["hide-params"], not_a_parameter, at)?;
        check_each(&self.hide_bases, &["hide-bases"], not_a_name, at)?;
        check_each(&self.hide_values, &["hide-values"], not_a_name, at)?;
        for (marker, mark) in &self.badges {
            check_badge(marker, mark).map_err(|error| at(error, &["badges", marker]))?;
        }
        self.summary.as_ref().map_or(Ok(()), |tables| {
            validate_tables(tables.sections.as_deref(), &tables.groups, at)
        })
    }
}

fn is_word(character: char) -> bool {
    character == '_' || !character.is_ascii() || character.is_ascii_alphanumeric()
}

/// Whether this is a dotted name, in which the wildcards `*`, `?` and `[...]` may stand.
fn is_pattern(pattern: &str) -> bool {
    let mut in_brackets = false;
    let is_spelled_right = pattern.chars().all(|character| match character {
        '[' => !std::mem::replace(&mut in_brackets, true),
        ']' => std::mem::replace(&mut in_brackets, false),
        '!' | '-' => in_brackets,
        other => is_word(other) || "*?.".contains(other),
    });
    is_spelled_right && !in_brackets && pattern.split('.').all(|part| !part.is_empty())
}

fn not_a_name(pattern: &str) -> Option<Error> {
    (!is_pattern(pattern)).then(|| {
        Error::new(format!(
            "{pattern:?} is neither a name nor a pattern for names"
        ))
        .help(
            "write one name to an item, such as \"shop.Base\"; `*`, `?` and `[abc]` are wildcards",
        )
    })
}

fn not_a_parameter(pattern: &str) -> Option<Error> {
    let (object, parameter) = pattern.split_once(':').unwrap_or(("*", pattern));
    let is_valid = is_pattern(object) && is_pattern(parameter) && !parameter.contains('.');
    (!is_valid).then(|| {
        Error::new(format!("{pattern:?} does not name a parameter"))
            .help("write PATTERN or OBJECT:PATTERN, such as \"_*\" or \"shop.Cart.add:**kwargs\"")
    })
}

fn check_badge(marker: &str, mark: &str) -> Result<()> {
    if !marker
        .split('.')
        .all(|part| !part.is_empty() && part.chars().all(is_word))
    {
        return Err(
            Error::new(format!("{marker:?} is not the name of a marker"))
                .help("write its name alone, as in `PrimaryKey = \"🔑\"`"),
        );
    }
    if mark.trim().is_empty() || mark.contains(char::is_control) {
        return Err(
            Error::new(format!("the badge for `{marker}` is not a line of text"))
                .help("give the mark to show, such as \"🔑\""),
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mistake(toml: &str) -> Option<String> {
        let table: Autodoc = toml::from_str(toml).unwrap();
        let refused = table.validate(&|_, keys| Error::new(keys.join(".")));
        refused.err().map(|error| error.0.message)
    }

    #[test]
    fn names_and_patterns_are_accepted() {
        let toml = r#"
            hide-params = ["_*", "*args", "shop.Cart.*:**kwargs", "[!a-c]?", "größe"]
            hide-bases = ["object", "shop.*Mixin"]
            badges = { "orm.Key" = "<key>" }
        "#;
        assert_eq!(mistake(toml), None);
    }

    #[test]
    fn a_bad_value_is_found_by_its_keys() {
        for pattern in ["", "a:", ":a", "a:b:c", "a, b", "shop.add.x", "^_.*$", "[a"] {
            let toml = format!("hide-params = ['ok', '{pattern}']");
            assert_eq!(
                mistake(&toml).as_deref(),
                Some("hide-params.1"),
                "{pattern}"
            );
        }
        assert_eq!(
            mistake("hide-values = ['a:b']").as_deref(),
            Some("hide-values.0")
        );
        assert_eq!(
            mistake("badges = { Key = ' ' }").as_deref(),
            Some("badges.Key")
        );
        assert_eq!(
            mistake("badges = { 'Key[int]' = 'k' }").as_deref(),
            Some("badges.Key[int]")
        );
    }
}
