//! Keeps secrets out of the database, where a warning or a command's arguments may quote one.
//!
//! Nothing can tell a secret from other text, so such text is encrypted whole: with the cache's own key, and with the
//! variables whose values the text holds. The bridge's `vault.py` does the same for Sphinx's files.
//!
//! The cache holds its key locked twice. `conf.py` and the flags open one lock, so a restored cache works on any
//! machine. A key of the user's opens the other, so it still works after they edit `conf.py`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Anchors, Key, settings};
use crate::base::digest::Digest;
use crate::base::error::Result;
use crate::base::files;
use crate::config::{Job, Project};

/// A shorter value is in most texts by chance.
const SHORTEST_SECRET: usize = 6;

#[derive(Clone)]
pub struct Vault {
    key: Secret,
    variables: BTreeMap<String, String>,
    file: PathBuf,
    /// Made of `conf.py` and the flags.
    settings: Secret,
}

type Secret = [u8; 32];

/// The hash of the cache's key, and that key under each lock.
type Locked = (Secret, Vec<Secret>);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Concealed {
    /// The names of those that are part of the key.
    variables: Vec<String>,
    /// A keyed hash of the text, which is both the nonce and the proof of the right key.
    tag: [u8; 32],
    data: Vec<u8>,
}

impl Vault {
    pub(super) fn new(project: &Project, job: &Job, anchors: &Anchors) -> Self {
        let conf = project.conf_dir.as_ref().map(|it| it.join("conf.py"));
        let conf = conf.and_then(|path| fs::read(path).ok());
        let settings = key_of(&(conf, settings::sphinx_args(job, anchors)));
        let file = (project.cache).join(format!("key-{}", Digest::of(&job.environment)));
        let stored = fs::read(&file).unwrap_or_default();
        let (hash, locked): Locked = postcard::from_bytes(&stored).unwrap_or_default();
        let openers = std::iter::once(settings).chain(std::iter::once_with(users_key).flatten());
        let mut opened = locked
            .into_iter()
            .zip(openers)
            .map(|(key, by)| turned(key, &by, &hash));
        Self {
            key: opened
                .find(|key| key_of(key) == hash)
                .unwrap_or_else(random),
            variables: settings::variables(job),
            file,
            settings,
        }
    }

    /// Call it before anything is encrypted.
    pub fn keep_key(&self) -> Result<()> {
        let (hash, locks) = (
            key_of(&self.key),
            [self.settings].into_iter().chain(users_key()),
        );
        let locked: Locked = (hash, locks.map(|by| turned(self.key, &by, &hash)).collect());
        files::replace(&self.file, &encoded(&locked))
    }

    pub fn key_for_bridge(&self) -> Secret {
        key_of(&("bridge", self.key))
    }

    /// `inputs` are those of the build that made the value.
    pub fn conceal<'a>(
        &self,
        value: &impl Serialize,
        inputs: impl Iterator<Item = &'a Key>,
    ) -> Concealed {
        let mut data = encoded(value);
        let variables = self.variables_in(&data, inputs);
        let key = self.key(&variables);
        let tag = *blake3::keyed_hash(&key, &data).as_bytes();
        mask(&key, &tag, &mut data);
        Concealed {
            variables,
            tag,
            data,
        }
    }

    /// None if a part of its key has changed.
    pub fn reveal<T: DeserializeOwned>(&self, concealed: Concealed) -> Option<T> {
        let (key, mut data) = (self.key(&concealed.variables), concealed.data);
        mask(&key, &concealed.tag, &mut data);
        (blake3::keyed_hash(&key, &data) == concealed.tag)
            .then(|| postcard::from_bytes(&data).ok())?
    }

    fn variables_in<'a>(&self, data: &[u8], inputs: impl Iterator<Item = &'a Key>) -> Vec<String> {
        let text = String::from_utf8_lossy(data);
        let from_urls = percent_encoding::percent_decode(data).decode_utf8_lossy();
        let is_held = |value: &str| {
            // A folder's name is in every warning below it, and changes when the project moves.
            let is_path = Path::new(value).is_absolute() && Path::new(value).exists();
            let as_json = serde_json::Value::from(value).to_string();
            value.len() >= SHORTEST_SECRET
                && !is_path
                && (text.contains(value)
                    || from_urls.contains(value)
                    || text.contains(&as_json[1..as_json.len() - 1]))
        };
        let read = inputs.filter_map(|input| match input {
            Key::Variable(name) => Some(name),
            _ => None,
        });
        let held = read.filter(|name| {
            self.variables
                .get(*name)
                .is_some_and(|it| is_held(it.trim()))
        });
        held.cloned().collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn key(&self, names: &[String]) -> [u8; 32] {
        let values: Vec<_> = names.iter().map(|name| self.variables.get(name)).collect();
        key_of(&(self.key, values))
    }
}

/// None where the user has no folder that can hold it.
fn users_key() -> Option<Secret> {
    let folder = dirs::state_dir()
        .or_else(dirs::data_local_dir)?
        .join("docsbuild");
    let file = folder.join("key");
    if !file.exists() {
        fs::create_dir_all(&folder).ok()?;
        // Only its owner can read a temporary file, and the first of two builds at once wins.
        let mut new = tempfile::NamedTempFile::new_in(&folder).ok()?;
        new.write_all(&random()).ok()?;
        let _ = new.persist_noclobber(&file);
    }
    fs::read(file).ok()?.try_into().ok()
}

fn random() -> Secret {
    let mut key = Secret::default();
    getrandom::fill(&mut key).expect("every supported system has random numbers");
    key
}

/// Locks a key, or unlocks it.
fn turned(mut key: Secret, by: &Secret, nonce: &Secret) -> Secret {
    mask(by, nonce, &mut key);
    key
}

fn encoded(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("plain data serializes")
}

/// The cache holds plain digests of the same things, from which this cannot be had.
fn key_of(material: &impl Serialize) -> [u8; 32] {
    blake3::derive_key("docsbuild vault key", &encoded(material))
}

fn mask(key: &[u8; 32], nonce: &[u8; 32], data: &mut [u8]) {
    let mut stream = vec![0; data.len()];
    let mut hasher = blake3::Hasher::new_keyed(&key_of(key));
    hasher.update(nonce).finalize_xof().fill(&mut stream);
    data.iter_mut()
        .zip(stream)
        .for_each(|(byte, by)| *byte ^= by);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn vault(conf: &str, token: &str, run: &str) -> Vault {
        let variables = [("TOKEN", token), ("RUN", run)];
        Vault {
            key: key_of(&conf),
            settings: Secret::default(),
            file: PathBuf::new(),
            variables: variables.map(|(name, it)| (name.into(), it.into())).into(),
        }
    }

    #[test]
    fn only_what_a_secret_may_have_come_from_is_needed_to_read_it() {
        let read = ["TOKEN", "RUN"].map(|name| Key::Variable(name.into()));
        let text = "https://ci:plum%2F7731@shop.example";
        let concealed = vault("a", "plum/7731", "run-001").conceal(&text, read.iter());
        assert!(!String::from_utf8_lossy(&encoded(&concealed)).contains("plum"));
        let revealed = |vault: Vault| vault.reveal::<String>(concealed.clone());
        assert_eq!(revealed(vault("a", "plum/7731", "run-002")).unwrap(), text);
        assert_eq!(revealed(vault("a", "pear/7731", "run-001")), None);
        assert_eq!(revealed(vault("b", "plum/7731", "run-001")), None);
    }
}
