//! The `docsbuild` binary.

use std::process::ExitCode;

fn main() -> ExitCode {
    docsbuild::commands::main(std::env::args_os().skip(1).collect())
}
