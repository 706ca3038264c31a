//! What every other layer needs: digests, errors, diagnostics and printing.

pub mod diagnostic;
pub mod digest;
pub mod error;
pub mod files;
pub mod interrupt;
mod place;
pub mod render;
pub mod shell;
pub mod system;
pub mod text;
