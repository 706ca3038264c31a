//! The SQLite cache: the only SQL.
//!
//! It holds nothing of the user's, so whatever cannot be read is rebuilt. Every value carries a checksum, and the files
//! beside the database count as outputs of the tasks that made them.

pub mod bridge;
mod lock;

use std::fs;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use foldhash::{HashMap, HashSet};
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use lock::{Lock, lock};

use crate::base::diagnostic::{Diagnostic, Level};
use crate::base::digest::Digest;
use crate::base::error::{Error, Result};
use crate::base::files;

/// `stubs` keeps its shape from version to version: it says which files in the source folder are ours.
const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS version (name TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS stubs (path TEXT PRIMARY KEY, digest BLOB NOT NULL, facts BLOB, content BLOB NOT NULL);
    DROP TABLE IF EXISTS records;
    DROP TABLE IF EXISTS facts;
    CREATE TABLE records (name TEXT PRIMARY KEY, checksum BLOB NOT NULL, data BLOB NOT NULL);
    CREATE TABLE facts (digest BLOB PRIMARY KEY, data BLOB NOT NULL);
    UPDATE stubs SET facts = zeroblob(16) WHERE facts IS NOT NULL;
    DELETE FROM version;
";

/// The folder of the last copy of each intersphinx inventory, which outlasts a change of version.
pub const INVENTORIES: &str = "inventories";
const FORMER_DOCTREES: &str = "former-doctrees";

/// A file in the source folder that we generated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stub {
    pub digest: Digest,
    /// For an `[api]` page, the digest of what it was rendered from.
    pub facts: Option<Digest>,
}

pub struct Cache {
    connection: Connection,
    path: PathBuf,
}

fn version() -> String {
    format!(
        "{} {} {}",
        env!("CARGO_PKG_VERSION"),
        env!("DOCSBUILD_SOURCES"),
        *bridge::DIGEST
    )
}

/// The paths below `doctrees`, as they were before any reset. They name the targets and pages of an older release.
pub fn former_doctrees(cache: &Path) -> Vec<String> {
    if let Ok(text) = fs::read_to_string(cache.join(FORMER_DOCTREES)) {
        return text.lines().map(str::to_owned).collect();
    }
    let top = cache.join("doctrees");
    let entries = walkdir::WalkDir::new(&top)
        .min_depth(1)
        .into_iter()
        .flatten();
    let name = |path: &Path| {
        Some(
            path.strip_prefix(&top)
                .ok()?
                .to_str()?
                .replace(MAIN_SEPARATOR, "/"),
        )
    };
    entries.filter_map(|entry| name(entry.path())).collect()
}

fn rebuilt(why: &str) -> Diagnostic {
    Diagnostic::new(Level::Note, format!("the cache {why}, so it is rebuilt"))
}

impl Cache {
    /// The note says why the cache starts afresh, if it does. The caller holds the lock.
    pub fn open(folder: &Path) -> Result<(Self, Option<Diagnostic>)> {
        let path = folder.join("cache.db");
        let existed = path.exists();
        let note = |why: &str| existed.then(|| rebuilt(why));
        if let Ok(cache) = Self::connect(&path, OpenFlags::default()) {
            match cache.stored_version() {
                Ok(stored) if stored == version() => return Ok((cache, None)),
                Ok(_) if cache.reset().is_ok() => {
                    return Ok((cache, note("is from another version of docsbuild")));
                }
                _ => {}
            }
        }
        Self::discard(&path)?;
        let cache =
            Self::connect(&path, OpenFlags::default()).map_err(|cause| failure(&path, &cause))?;
        cache.reset().map_err(|cause| failure(&path, &cause))?;
        Ok((cache, note("could not be read")))
    }

    /// The stubs that any version of docsbuild wrote with this cache. Nothing is created or changed.
    pub fn stubs_in(folder: &Path) -> HashMap<String, Stub> {
        let cache = Self::connect(&folder.join("cache.db"), OpenFlags::SQLITE_OPEN_READ_ONLY);
        cache.map(|cache| cache.stubs()).unwrap_or_default()
    }

    /// None if there is no cache of this version. Nothing is created or changed.
    pub fn open_to_read(folder: &Path) -> Option<Self> {
        let cache =
            Self::connect(&folder.join("cache.db"), OpenFlags::SQLITE_OPEN_READ_ONLY).ok()?;
        (cache.stored_version().ok()? == version()).then_some(cache)
    }

    fn connect(path: &Path, flags: OpenFlags) -> rusqlite::Result<Self> {
        let connection = if lock::are_missing(path.parent().unwrap_or(path)) {
            Connection::open_with_flags_and_vfs(path, flags, "unix-none")?
        } else {
            Connection::open_with_flags(path, flags)?
        };
        // A power cut may cost the cache, which the checksums then show; a killed process cannot.
        connection.pragma_update(None, "synchronous", "OFF")?;
        Ok(Self {
            connection,
            path: path.to_owned(),
        })
    }

    fn stored_version(&self) -> rusqlite::Result<String> {
        self.connection
            .query_row("SELECT name FROM version", [], |row| row.get(0))
    }

    fn reset(&self) -> rusqlite::Result<()> {
        let folder = self.path.parent().unwrap_or(&self.path);
        let former = former_doctrees(folder);
        if !former.is_empty() {
            let _ = files::replace(&folder.join(FORMER_DOCTREES), former.join("\n").as_bytes());
        }
        // Another version may have kept a secret in these, or in pages of the database that are now free.
        for name in ["doctrees", "code", "facts"] {
            let path = self.path.with_file_name(name);
            let _ = fs::remove_dir_all(&path).or_else(|_| fs::remove_file(&path));
        }
        let transaction = self.connection.unchecked_transaction()?;
        transaction.execute_batch(SCHEMA)?;
        transaction.execute("INSERT INTO version VALUES (?)", [version()])?;
        transaction.commit()?;
        // Traces take megabytes, and each page costs several system calls.
        self.connection
            .execute_batch("PRAGMA page_size = 32768; VACUUM")
    }

    fn discard(path: &Path) -> Result<()> {
        let folder = path.parent().unwrap_or(path);
        files::remove(path, folder)?;
        files::remove(&path.with_extension("db-journal"), folder).map(drop)
    }

    /// Whether damage that opening did not show has come to light since.
    pub fn is_damaged(&self) -> bool {
        let verdict = self
            .connection
            .query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0));
        !verdict.is_ok_and(|verdict| verdict == "ok")
    }

    /// Returns the note that tells the user.
    pub fn destroy(self) -> Result<Diagnostic> {
        let Self { connection, path } = self;
        drop(connection);
        Self::discard(&path)?;
        Ok(rebuilt("could not be read"))
    }

    /// Everything that `work` stores is kept, or nothing.
    pub fn transaction<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let transaction = self.checked(self.connection.unchecked_transaction())?;
        let result = work()?;
        self.checked(transaction.commit())?;
        Ok(result)
    }

    pub fn load<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        let decoded = self.connection.query_row(
            "SELECT checksum, data FROM records WHERE name = ?",
            [name],
            |row| {
                let (checksum, data) = (Digest(row.get(0)?), row.get_ref(1)?.as_blob()?);
                Ok((Digest::of(data) == checksum)
                    .then(|| postcard::from_bytes(data).ok())
                    .flatten())
            },
        );
        decoded.ok()?
    }

    /// Tells whether a value is still the one that was loaded, without loading it again.
    pub fn checksum(&self, name: &str) -> Option<Digest> {
        let query = "SELECT checksum FROM records WHERE name = ?";
        let found = self.connection.query_row(query, [name], |row| row.get(0));
        found.ok().map(Digest)
    }

    /// Returns the value's checksum.
    pub fn store(&self, name: &str, value: &impl Serialize) -> Result<Digest> {
        let data = postcard::to_stdvec(value)
            .map_err(|cause| Error::new(format!("could not encode {name}: {cause}")))?;
        let checksum = Digest::of(&data);
        let row = params![name, checksum.0, data];
        self.execute("INSERT OR REPLACE INTO records VALUES (?, ?, ?)", row)?;
        Ok(checksum)
    }

    pub fn forget(&self, name: &str) -> Result<()> {
        self.execute("DELETE FROM records WHERE name = ?", [name])
    }

    /// The encoded facts of Python files, by the digest of each file.
    pub fn facts(&self) -> HashMap<Digest, Vec<u8>> {
        self.rows("SELECT digest, data FROM facts", |row| {
            Ok((Digest(row.get(0)?), row.get(1)?))
        })
    }

    /// Forgets those of files that are not `in_use`.
    pub fn update_facts(&self, new: &[(Digest, Vec<u8>)], in_use: &HashSet<Digest>) -> Result<()> {
        let stored: Vec<_> = self.rows("SELECT digest FROM facts", |row| row.get(0).map(Digest));
        self.transaction(|| {
            for digest in stored.iter().filter(|it| !in_use.contains(it)) {
                self.execute("DELETE FROM facts WHERE digest = ?", [digest.0])?;
            }
            new.iter().try_for_each(|(digest, data)| {
                let row = params![digest.0, data];
                self.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", row)
            })
        })
    }

    /// By path from the project root.
    pub fn stubs(&self) -> HashMap<String, Stub> {
        self.rows("SELECT path, digest, facts FROM stubs", |row| {
            let facts: Option<[u8; 16]> = row.get(2)?;
            Ok((
                row.get(0)?,
                Stub {
                    digest: Digest(row.get(1)?),
                    facts: facts.map(Digest),
                },
            ))
        })
    }

    pub fn stub_content(&self, path: &str, digest: Digest) -> Option<Vec<u8>> {
        let mut query = self
            .connection
            .prepare_cached("SELECT content FROM stubs WHERE path = ?")
            .ok()?;
        let content: Vec<u8> = query
            .query_row([path], |row| row.get(0))
            .optional()
            .ok()??;
        (Digest::of(&content) == digest).then_some(content)
    }

    pub fn store_stub(&self, path: &str, stub: Stub, content: &[u8]) -> Result<()> {
        let row = params![
            path,
            stub.digest.0,
            stub.facts.map(|facts| facts.0),
            content
        ];
        self.execute("INSERT OR REPLACE INTO stubs VALUES (?, ?, ?, ?)", row)
    }

    pub fn forget_stub(&self, path: &str) -> Result<()> {
        self.execute("DELETE FROM stubs WHERE path = ?", [path])
    }

    fn rows<T, All: FromIterator<T> + Default>(
        &self,
        query: &str,
        read: impl FnMut(&rusqlite::Row<'_>) -> rusqlite::Result<T>,
    ) -> All {
        let rows = self
            .connection
            .prepare(query)
            .and_then(|mut query| query.query_map([], read)?.collect());
        rows.unwrap_or_default()
    }

    fn execute(&self, statement: &str, values: impl rusqlite::Params) -> Result<()> {
        self.checked(
            self.connection
                .prepare_cached(statement)
                .and_then(|mut it| it.execute(values)),
        )
        .map(drop)
    }

    fn checked<T>(&self, result: rusqlite::Result<T>) -> Result<T> {
        result.map_err(|cause| failure(&self.path, &cause))
    }
}

fn failure(path: &Path, cause: &rusqlite::Error) -> Error {
    let next_step = match cause.sqlite_error_code() {
        Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => {
            "free some disk space, then run the command again"
        }
        Some(ErrorCode::DatabaseBusy) => {
            "close the program that has this file open, then run the command again"
        }
        _ => "check the folder's permissions, or delete it: it holds only docsbuild's cache",
    };
    Error::new(format!(
        "could not write the cache {}: {cause}",
        path.display()
    ))
    .help(next_step)
}
