//! Flags, variables and TOML, resolved once into a `Project` and a `Job`.

pub mod api;
pub mod autodoc;
mod project;

pub use project::{Check, Inputs, Job, Mode, Project};
