//! The present value of each key that Rust can compute. `docs/freshness.md` lists what is tracked and what cannot be.

mod anchors;
mod command;
mod folders;
mod hashes;
mod observer;
mod settings;
mod sightings;
mod tree;
mod vault;

pub use anchors::{Anchors, joined};
pub use folders::is_environment_or_cache;
pub use hashes::{FileHashes, Moment};
pub use observer::Observer;
pub use sightings::Sightings;
pub use tree::{Tree, is_python};
pub use vault::{Concealed, Vault};

use crate::graph::{ABSENT, Anchor, Change, Key, Location};

/// What a command that the build ran makes it depend on. Only a repeatable one keeps its arguments.
pub fn key_of_command(argv: &[String], folder: Location, by_project: bool) -> Key {
    let argv = command::without_shell(argv);
    let program = argv.first().cloned().unwrap_or_default();
    if command::is_read_only_git(&argv) {
        Key::Git {
            folder,
            args: argv[1..].to_vec(),
        }
    } else if by_project {
        Key::Unknowable(format!("the project runs `{program}`"))
    } else {
        Key::Program(program)
    }
}
