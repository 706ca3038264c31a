//! Flags, variables and TOML, resolved once into a `Project` and a `Job`.

pub mod api;
pub mod autodoc;
pub mod file;
pub mod flags;
pub mod layout;
pub mod load;
mod mistakes;
pub mod paths;
mod project;
pub mod resolve;
pub mod targets;

pub use mistakes::nearest;
pub use project::{Check, Inputs, Job, Mode, Project};
