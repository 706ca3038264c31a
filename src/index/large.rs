//! Large Python files, which are parsed only when something asks for their facts.
//!
//! A syntax tree takes some seventy times the size of its source, and most such files are data that no page shows.
//! The bridge's forked workers may be the first to ask, and cannot reach the driver. So they run this program with
//! `FLAG`, and the facts are kept in plain files, which any process can add to.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use foldhash::HashSet;

use super::blob;
use crate::base::digest::Digest;
use crate::base::error::Error;
use crate::base::files;
use crate::python::{extract, source};

/// A file of more bytes than this is large.
pub const THRESHOLD: u64 = 512 << 10;
/// `docsbuild FLAG STORE FILE` prints the file's facts.
pub const FLAG: &str = "--print-facts-for-the-bridge";

/// The folder that holds their facts, each under the digest of the bytes that were parsed.
#[derive(Debug, Default)]
pub struct Store(pub PathBuf);

impl Store {
    pub fn blob_of(&self, path: &Path) -> Vec<u8> {
        // One tree at a time, however many cores there are.
        static PARSING: Mutex<()> = Mutex::new(());
        let _alone = PARSING.lock().unwrap_or_else(PoisonError::into_inner);
        let bytes = read_to_limit(path);
        let kept = self.0.join(Digest::of(&bytes).to_string());
        if let Some(blob) = fs::read(&kept).ok().filter(|it| blob::is_intact(it)) {
            return blob;
        }
        let blob = blob::of(&extract::facts_of(&bytes));
        // A failed or partial write costs the next build a parse, and no more.
        let _ = fs::create_dir_all(&self.0).and_then(|()| fs::write(kept, &blob));
        blob
    }

    pub fn print_facts(&self, path: &Path) -> io::Result<()> {
        let mut output = io::stdout();
        output.write_all(blob::json(&self.blob_of(path)))?;
        output.flush()
    }

    /// The words that, with a file's path after them, call `print_facts`.
    pub fn command(&self) -> [String; 3] {
        let program = std::env::current_exe().unwrap_or_else(|_| "docsbuild".into());
        [program.as_path(), Path::new(FLAG), &self.0]
            .map(|word| word.to_string_lossy().into_owned())
    }

    pub fn keep_only(&self, digests: impl Iterator<Item = Digest>) {
        let wanted: HashSet<_> = digests.map(|it| self.0.join(it.to_string())).collect();
        for outdated in files::entries(&self.0).filter(|path| !wanted.contains(path)) {
            let _ = fs::remove_file(outdated);
        }
    }
}

/// A file that has just gone counts as empty; the next build sees that it changed.
pub fn read_to_limit(path: &Path) -> Vec<u8> {
    let mut bytes = Vec::new();
    let limit = source::MAX_BYTES as u64 + 1;
    match File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes)) {
        Ok(_) => bytes,
        Err(_) => Vec::new(),
    }
}

pub fn refusal(path: &Path) -> Error {
    Error::new(format!(
        "`[api]` needs {}, which {}",
        path.display(),
        source::Unusable::TooLarge
    ))
    .help("move its data to a file that is not Python, or leave out the module and the names taken from it with `[api] exclude`")
}
