//! What a build can depend on, and the present value of each such thing.
//!
//! A value is a digest, so that no variable's content is ever stored. `docs/freshness.md` lists what is tracked and
//! what cannot be.

mod command;
mod folders;
mod hashes;
mod location;
mod observer;
mod settings;
mod sightings;
mod tree;
mod vault;

use std::fmt;

use serde::{Deserialize, Serialize};

pub use hashes::{FileHashes, Moment};
pub use location::{Anchor, Anchors, Location, joined};
pub use observer::Observer;
pub use sightings::Sightings;
pub use tree::{Tree, is_python};
pub use vault::{Concealed, Vault};

use crate::base::digest::Digest;

/// The value of a file or variable that does not exist.
pub const ABSENT: Digest = Digest([0; 16]);
/// Recorded for an input that changed while the build used it. No present value equals it.
pub const UNSETTLED: Digest = Digest([0xff; 16]);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Input {
    File(Location),
    /// Whether a path is a file, a folder or nothing.
    Exists(Location),
    Listing(Location),
    /// The names in a folder that `import` could find.
    Modules(Location),
    /// The distributions and path files in a `site-packages`.
    Packages(Location),
    Variable(String),
    /// Which variables are set.
    VariableNames,
    /// The output of a `git` command that only reads.
    Git {
        folder: Location,
        args: Vec<String>,
    },
    /// Whether a program that an extension runs is installed.
    Program(String),
    Today,
    Interpreter,
    /// The flags and config that decide how documents are read.
    ReadSettings,
    /// Those that decide only what is written or generated.
    WriteSettings,
    /// The files and variables of `[inputs]`.
    Declared,
    /// Something that cannot be compared, described for the user: it always counts as changed.
    Unknowable(String),
}

impl Input {
    pub fn location(&self) -> Option<&Location> {
        match self {
            Self::File(at)
            | Self::Exists(at)
            | Self::Listing(at)
            | Self::Modules(at)
            | Self::Packages(at) => Some(at),
            _ => None,
        }
    }

    /// Such an input is stored only through the `Vault`.
    pub fn may_hold_secrets(&self) -> bool {
        matches!(self, Self::Git { .. })
    }

    /// What a command that the build ran makes it depend on. Only a repeatable one keeps its arguments.
    pub fn of_command(argv: &[String], folder: Location, by_project: bool) -> Self {
        let argv = command::without_shell(argv);
        let program = argv.first().cloned().unwrap_or_default();
        if command::is_read_only_git(&argv) {
            Self::Git {
                folder,
                args: argv[1..].to_vec(),
            }
        } else if by_project {
            Self::Unknowable(format!("the project runs `{program}`"))
        } else {
            Self::Program(program)
        }
    }
}

/// An input whose present value is not the recorded one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub input: Input,
    pub before: Digest,
    pub now: Digest,
}

impl fmt::Display for Change {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let happened = match (self.before, self.now) {
            (UNSETTLED, _) => "changed during the last build",
            (ABSENT, _) => "is new",
            (_, ABSENT) => "is gone",
            _ => "changed",
        };
        match &self.input {
            Input::File(path) | Input::Exists(path) => write!(out, "{path} {happened}"),
            Input::Listing(folder) => write!(out, "the list of files in {folder} changed"),
            Input::Modules(folder) => write!(out, "the list of modules in {folder} changed"),
            Input::Packages(_) => write!(out, "the installed packages changed"),
            Input::Variable(name) => write!(out, "the variable {name} {happened}"),
            Input::VariableNames => write!(
                out,
                "other variables are set, and the project lists them all"
            ),
            Input::Git { args, .. } => {
                write!(out, "the output of `git {}` changed", args.join(" "))
            }
            Input::Program(name) => write!(out, "the program `{name}` {happened}"),
            Input::Today => write!(out, "the date changed"),
            Input::Interpreter => write!(out, "the interpreter or its variables changed"),
            Input::ReadSettings | Input::WriteSettings => {
                write!(out, "the flags or docsbuild's settings changed")
            }
            Input::Declared => write!(out, "something listed under `[inputs]` changed"),
            Input::Unknowable(what) => out.write_str(what),
        }
    }
}
