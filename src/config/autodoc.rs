//! The `[autodoc]` table. The bridge receives it as JSON, under the same keys.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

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
}
