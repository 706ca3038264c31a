//! `docsbuild serve`: watch, rebuild, reload.
