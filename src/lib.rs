//! The parts of the `docsbuild` binary. This is no public API; `docs/architecture.md` is the map.

pub mod build;
pub mod cache;
pub mod commands;
pub mod config;
pub mod diagnostics;
pub mod digest;
pub mod environment;
pub mod error;
pub mod files;
pub mod index;
pub mod inputs;
pub mod makefile;
pub mod ownership;
pub mod plan;
pub mod python;
pub mod serve;
pub mod shell;
pub mod sphinx;
pub mod stubs;
pub mod timings;
