//! The `[api]` table.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Reference pages, generated from the sources.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Api {
    /// The packages and modules to describe.
    pub packages: Vec<String>,
}
