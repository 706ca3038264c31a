//! Keeps secrets out of the database, where a warning or a command's arguments may quote one.
//!
//! Nothing can tell a secret from other text, so such text is encrypted whole. The key is made of what a secret may have
//! come from: `conf.py`, the flags, and the variables whose values the text holds. Only a build that has those can read
//! it, and one that has others must do the work again anyway. The bridge's `vault.py` does the same for Sphinx's files.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Anchors, Input, settings};
use crate::config::{Job, Project};

/// A shorter value is in most texts by chance.
const SHORTEST_SECRET: usize = 6;

#[derive(Clone)]
pub struct Vault {
    settings: [u8; 32],
    variables: BTreeMap<String, String>,
}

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
        Self {
            settings: key_of(&(conf, settings::sphinx_args(job, anchors))),
            variables: settings::variables(job),
        }
    }

    /// `inputs` are those of the build that made the value.
    pub fn conceal<'a>(
        &self,
        value: &impl Serialize,
        inputs: impl Iterator<Item = &'a Input>,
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

    fn variables_in<'a>(
        &self,
        data: &[u8],
        inputs: impl Iterator<Item = &'a Input>,
    ) -> Vec<String> {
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
            Input::Variable(name) => Some(name),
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
        key_of(&(self.settings, values))
    }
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
            settings: key_of(&conf),
            variables: variables.map(|(name, it)| (name.into(), it.into())).into(),
        }
    }

    #[test]
    fn only_what_a_secret_may_have_come_from_is_needed_to_read_it() {
        let read = ["TOKEN", "RUN"].map(|name| Input::Variable(name.into()));
        let text = "https://ci:plum%2F7731@shop.example";
        let concealed = vault("a", "plum/7731", "run-001").conceal(&text, read.iter());
        assert!(!String::from_utf8_lossy(&encoded(&concealed)).contains("plum"));
        let revealed = |vault: Vault| vault.reveal::<String>(concealed.clone());
        assert_eq!(revealed(vault("a", "plum/7731", "run-002")).unwrap(), text);
        assert_eq!(revealed(vault("a", "pear/7731", "run-001")), None);
        assert_eq!(revealed(vault("b", "plum/7731", "run-001")), None);
    }
}
