//! The `[api]` table.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

use crate::python::facts::is_dotted_name;

/// Reference pages, generated from the sources.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct Api {
    /// The packages and modules to describe, by the names that import them.
    #[serde(deserialize_with = "module_names")]
    pub packages: Vec<String>,
    /// Patterns for the full names of modules and objects to leave out, with everything below them.
    pub exclude: Vec<String>,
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
            exclude: Vec::new(),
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
        Self { sections: None, signatures: true, nested: true, groups: BTreeMap::new() }
    }
}

fn module_names<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let names = Vec::<String>::deserialize(deserializer)?;
    match names.iter().find(|name| !is_dotted_name(name)) {
        Some(name) => Err(D::Error::custom(format!(
            "`{name}` is not a module name; write what follows `import`, such as `shop` or `shop.cart`"
        ))),
        None => Ok(names),
    }
}

fn folder_inside<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let given = String::deserialize(deserializer)?;
    let parts: Vec<&str> = given.split(['/', '\\']).filter(|part| !["", "."].contains(part)).collect();
    if parts.is_empty() || parts.contains(&"..") || given.starts_with(['/', '\\']) || given.contains([':', '\0']) {
        return Err(D::Error::custom(format!(
            "`{given}` is not a folder below the source folder; write one such as `api` or `reference/python`"
        )));
    }
    Ok(parts.join("/"))
}
