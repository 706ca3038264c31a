//! `docsbuild serve`: the command line's part.

use super::Outcome;
use super::cli::{Global, ServeArgs};
use super::session::Session;
use crate::config::Mode;
use crate::error::{Error, Result};
use crate::shell::Shell;

pub fn run(global: &Global, args: ServeArgs, shell: &mut Shell) -> Result<Outcome> {
    let _session = Session::from_flags(global, args.build, Mode::Build, &args.target, shell)?;
    Err(Error::new(format!(
        "this build of docsbuild has no server for port {}",
        args.port
    )))
}
