//! What a local package's own files say of it: its groups, its extras, and where its version comes from.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use regex::regex;
use toml::Value;

use super::need::{Need, name_and_extras, normalised};
use super::poetry;
use crate::base::error::{Error, Result};
use crate::config::load::PYPROJECT;
use crate::config::{nearest, paths, toml_file};

pub struct Package {
    pub folder: PathBuf,
    pub pyproject: PathBuf,
    /// What errors name files from.
    root: PathBuf,
    table: Value,
}

impl Package {
    pub fn in_folder(folder: &Path, root: &Path) -> Result<Self> {
        let pyproject = folder.join(PYPROJECT);
        let text = pyproject.is_file().then(|| paths::read_text(&pyproject));
        let text = text.transpose()?.map(|it| it.content).unwrap_or_default();
        Ok(Self {
            table: Value::Table(toml_file::parse(&text, &pyproject, root)?),
            folder: folder.to_owned(),
            root: root.to_owned(),
            pyproject,
        })
    }

    pub fn get(&self, keys: &[&str]) -> Option<&Value> {
        keys.iter()
            .try_fold(&self.table, |table, key| table.get(key))
    }

    pub fn text(&self, keys: &[&str]) -> Option<&str> {
        self.get(keys)?.as_str()
    }

    /// Of `setup.py` or the like; empty if there is none.
    pub fn file(&self, name: impl AsRef<Path>) -> String {
        let text = paths::read_text(&self.folder.join(name));
        text.map(|it| it.content).unwrap_or_default()
    }

    fn keys(&self, keys: &[&str]) -> impl Iterator<Item = &String> + use<'_> {
        let table = self.get(keys).and_then(Value::as_table);
        table.into_iter().flat_map(toml::Table::keys)
    }

    pub fn name(&self) -> Option<String> {
        let name = self.text(&["project", "name"]);
        name.or(self.text(&["tool", "poetry", "name"]))
            .map(normalised)
    }

    pub fn is_dynamic(&self, field: &str) -> bool {
        let listed = self.get(&["project", "dynamic"]).and_then(Value::as_array);
        let is_listed = listed.is_some_and(|all| all.iter().any(|it| it.as_str() == Some(field)));
        is_listed || self.get(&["project"]).is_none()
    }

    /// An application that uv or Poetry manages has dependencies, but nothing to build.
    pub fn is_installable(&self) -> bool {
        let is_off = |keys: &[&str]| self.get(keys).and_then(Value::as_bool) == Some(false);
        let has_backend =
            self.get(&["build-system"]).is_some() || self.folder.join("setup.py").is_file();
        !is_off(&["tool", "uv", "package"])
            && !is_off(&["tool", "poetry", "package-mode"])
            && (has_backend || self.name().is_some() && !self.folder.join("uv.lock").is_file())
    }

    /// The requirements in the list at `keys`.
    pub fn list(&self, keys: &[&str]) -> Vec<Need> {
        let items = self
            .get(keys)
            .and_then(Value::as_array)
            .into_iter()
            .flatten();
        let need = |(at, item): (usize, &Value)| {
            let index = at.to_string();
            Some(Need::new(
                item.as_str()?,
                &self.pyproject,
                &[keys, &[&index]].concat(),
            ))
        };
        items.enumerate().filter_map(need).collect()
    }

    pub fn standard_groups(&self) -> Vec<String> {
        self.keys(&["dependency-groups"]).cloned().collect()
    }

    pub fn poetry_groups(&self) -> Vec<String> {
        self.keys(&["tool", "poetry", "group"]).cloned().collect()
    }

    /// Those that can be seen without running `setup.py`.
    pub fn extras(&self) -> Vec<String> {
        let in_setup = regex!(
            r#"(?s)extras_require.*?(?:["'](docs?)["']\s*[:\]]|\b(docs?)\s*=)|["'](docs?)["']\s*:.*extras_require"#
        );
        let tables: [&[&str]; 3] = [
            &["project", "optional-dependencies"],
            &["tool", "poetry", "extras"],
            &["tool", "setuptools", "dynamic", "optional-dependencies"],
        ];
        let mut names = Vec::from_iter(tables.iter().flat_map(|keys| self.keys(keys)).cloned());
        let sections = crate::config::ini::parse(&self.file("setup.cfg")).unwrap_or_default();
        names.extend(
            sections
                .get("options.extras_require")
                .into_iter()
                .flat_map(|it| it.keys().cloned()),
        );
        let setup = self.file("setup.py");
        let found = in_setup.captures(&setup);
        names.extend(
            found.and_then(|it| Some(it.iter().skip(1).flatten().next()?.as_str().to_owned())),
        );
        names
    }

    /// An extra that only the build could tell of passes.
    pub fn check_extra(&self, extra: &Need) -> Result<()> {
        if self.is_dynamic("optional-dependencies") && self.get(&["tool", "poetry"]).is_none() {
            return Ok(());
        }
        self.find("extra", extra, &self.extras()).map(drop)
    }

    fn find(&self, kind: &str, wanted: &Need, known: &[String]) -> Result<String> {
        let found = known
            .iter()
            .find(|it| normalised(it) == normalised(&wanted.text));
        found.cloned().ok_or_else(|| {
            let file = paths::shown(&self.root, &self.pyproject);
            let error = Error::new(format!("{file} has no {kind} `{}`", wanted.text));
            let next_step = match nearest(&wanted.text, known.iter().map(String::as_str)) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None if known.is_empty() => format!("add the {kind} there, or leave it out here"),
                None => format!("it has {}", known.join(", ")),
            };
            wanted.blame(error.help(next_step), &self.root)
        })
    }

    /// The requirements of the groups and of those that they include.
    pub fn groups(&self, wanted: &[Need]) -> Result<Vec<Need>> {
        let (mut needs, mut done) = (Vec::new(), BTreeSet::new());
        for group in wanted {
            self.expand(group, &mut Vec::new(), &mut done, &mut needs)?;
        }
        Ok(needs)
    }

    fn expand(
        &self,
        group: &Need,
        way: &mut Vec<String>,
        done: &mut BTreeSet<String>,
        needs: &mut Vec<Need>,
    ) -> Result<()> {
        const DEEPEST: usize = 100;
        let name = self.find(
            "group",
            group,
            &[self.standard_groups(), self.poetry_groups()].concat(),
        )?;
        if way.contains(&name) || way.len() > DEEPEST {
            let error = Error::new(format!(
                "the group `{name}` includes itself: {} -> {name}",
                way.join(" -> ")
            ));
            return Err(group.blame(error.help("remove one of these inclusions"), &self.root));
        }
        if !done.insert(name.clone()) {
            return Ok(());
        }
        way.push(name.clone());
        let mut included = self.list(&["tool", "poetry", "group", &name, "include-groups"]);
        needs.extend(poetry::needs(
            self,
            &["tool", "poetry", "group", &name, "dependencies"],
        ));
        if let Some(items) = self.get(&["dependency-groups", &name]) {
            let malformed = |keys: &[&str]| {
                let error = Error::new(format!("the group `{name}` is not a list of requirements"));
                let error = error.help("write it as [\"sphinx\", {include-group = \"other\"}]");
                Need::new("", &self.pyproject, keys).blame(error, &self.root)
            };
            let items = items
                .as_array()
                .ok_or_else(|| malformed(&["dependency-groups", &name]))?;
            for (at, item) in items.iter().enumerate() {
                let keys = ["dependency-groups", &name, &at.to_string()];
                match (
                    item.as_str(),
                    item.get("include-group").and_then(Value::as_str),
                ) {
                    (Some(line), _) => needs.push(Need::new(line, &self.pyproject, &keys)),
                    (_, Some(other)) => included.push(Need::new(other, &self.pyproject, &keys)),
                    _ => return Err(malformed(&keys)),
                }
            }
        }
        included
            .iter()
            .try_for_each(|it| self.expand(it, way, done, needs))?;
        way.pop();
        Ok(())
    }

    /// Takes out the requirements that name this package itself, and returns their extras.
    pub fn take_own(&self, needs: &mut Vec<Need>) -> Vec<Need> {
        let name = self.name();
        let own = needs.extract_if(.., |it| Some(name_and_extras(&it.text).0) == name);
        let extras = |need: Need| {
            Vec::from_iter(
                name_and_extras(&need.text)
                    .1
                    .into_iter()
                    .map(|it| need.as_text(it)),
            )
        };
        own.flat_map(extras).collect()
    }

    /// Changes with what an installer goes by. The settings of other tools, docsbuild's among them, are left out.
    pub fn metadata(&self) -> Vec<String> {
        let tables: [&[&str]; 4] = [
            &["project"],
            &["dependency-groups"],
            &["build-system"],
            &["tool", "poetry"],
        ];
        let tables = tables
            .iter()
            .filter_map(|keys| self.get(keys))
            .map(ToString::to_string);
        let scripts = ["setup.py", "setup.cfg"].map(|name| self.file(name));
        scripts
            .into_iter()
            .filter(|it| !it.is_empty())
            .chain(tables)
            .collect()
    }
}
