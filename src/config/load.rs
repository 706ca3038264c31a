//! Reads `docsbuild.toml` or `[tool.docsbuild]`, and points at the values in it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::de::{DeTable, DeValue};

use super::file::{Settings, Target};
use super::mistakes::check_each;
use super::{flags, mistakes, paths, targets, toml_file};
use crate::base::diagnostic::Place;
use crate::base::error::{Error, Result};

pub const FILE_NAME: &str = "docsbuild.toml";
pub const PYPROJECT: &str = "pyproject.toml";

#[derive(Clone, Debug, Default)]
pub struct Config {
    pub settings: Settings,
    /// The folder that the settings' paths are relative to.
    pub base: PathBuf,
    /// None for a project with no config.
    pub path: Option<PathBuf>,
    text: String,
    /// The keys above the settings: `tool.docsbuild`, or none.
    pub prefix: &'static [&'static str],
}

#[derive(Deserialize)]
struct Pyproject {
    tool: Tools,
}

#[derive(Deserialize)]
struct Tools {
    docsbuild: Settings,
}

impl Config {
    /// The settings of a project that has no config.
    pub fn absent(base: &Path) -> Self {
        Self {
            base: base.to_owned(),
            ..Self::default()
        }
    }

    /// The config in this very folder, if it has one.
    pub fn in_folder(folder: &Path) -> Result<Option<Self>> {
        let (own, shared) = (folder.join(FILE_NAME), folder.join(PYPROJECT));
        if own.symlink_metadata().is_ok() {
            return Self::read(&own).map(Some);
        }
        if shared.is_file() && has_our_table(&paths::read_text(&shared)?.content) {
            return Self::read(&shared).map(Some);
        }
        Ok(None)
    }

    /// `path` is absolute.
    pub fn read(path: &Path) -> Result<Self> {
        let text = paths::read_text(path)?;
        let shared = path.ends_with(PYPROJECT);
        let mut config = Self {
            settings: Settings::default(),
            base: path.parent().unwrap_or(path).to_owned(),
            path: Some(path.to_owned()),
            text: text.content,
            prefix: if shared { &["tool", "docsbuild"] } else { &[] },
        };
        if text.damaged {
            let start = config.text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
            let error = Error::new("the config is not valid UTF-8").help("save the file as UTF-8");
            return Err(config.at_span(error, start..start + 1));
        }
        if shared && !has_our_table(&config.text) {
            let message = format!("{} has no [tool.docsbuild] table", path.display());
            return Err(Error::new(message).help("add the table, or leave out `--config`"));
        }
        config.settings = config.parse()?;
        config.validate()?;
        Ok(config)
    }

    fn parse(&self) -> Result<Settings> {
        let document = DeTable::parse(&self.text).map_err(|cause| {
            let error = Error::new(format!("the config is not valid TOML: {}", cause.message()));
            let span = cause.span().unwrap_or(0..0);
            self.at_span(
                error.help(mistakes::syntax_advice(&self.text, span.start)),
                span,
            )
        })?;
        let whole = DeValue::Table(document.into_inner());
        let ours = self
            .prefix
            .iter()
            .try_fold(&whole, |table, key| Some(table.get(*key)?.get_ref()));
        if let Some((error, span)) = ours.and_then(mistakes::find) {
            return Err(self.at_span(error, span));
        }
        let settings = match self.prefix {
            [] => toml::from_str(&self.text),
            _ => toml::from_str(&self.text).map(|file: Pyproject| file.tool.docsbuild),
        };
        settings.map_err(|cause| {
            self.at_span(
                mistakes::reworded(cause.message()),
                cause.span().unwrap_or(0..0),
            )
        })
    }

    /// Refuses the values that no command could use, whichever command is running.
    fn validate(&self) -> Result<()> {
        let settings = &self.settings;
        let within = |table| move |error, keys: &[&str]| self.at(error, &[&[table], keys].concat());
        settings.autodoc.validate(&within("autodoc"))?;
        if let Some(api) = &settings.api {
            api.validate(&within("api"))?;
        }
        let (inputs, requirements) = (&settings.inputs, &settings.python.requirements);
        check_each(&inputs.files, &["files"], not_a_glob, &within("inputs"))?;
        check_each(&inputs.env, &["env"], not_a_variable, &within("inputs"))?;
        check_each(
            requirements,
            &["requirements"],
            not_a_requirement,
            &within("python"),
        )?;
        self.validate_args(&settings.sphinx.args, &["sphinx", "args"])?;
        for name in settings.sphinx.env.keys() {
            self.validate_variable(name, &["sphinx", "env", name])?;
        }
        let mut own_targets = settings.target.iter();
        own_targets.try_for_each(|(name, target)| self.validate_target(name, target))
    }

    fn validate_target(&self, name: &str, target: &Target) -> Result<()> {
        if targets::COMMANDS.contains(&name) && name != targets::GIVES_WAY {
            let error = Error::new(format!(
                "`{name}` is a command of docsbuild, so no target can have that name"
            ));
            return Err(self.at(error.help("rename the target"), &["target", name]));
        }
        targets::validate_name(name).map_err(|error| self.at(error, &["target", name]))?;
        if let Some(builder) = &target.builder {
            targets::validate_name(builder)
                .map_err(|error| self.at(error, &["target", name, "builder"]))?;
        }
        if !target.run.is_empty() && (target.builder.is_some() || !target.args.is_empty()) {
            let error = Error::new(
                "a target with `run` does not start Sphinx, so it has no `builder` or `args`",
            );
            return Err(self.at(
                error.help("did you mean `before` or `after`?"),
                &["target", name, "run"],
            ));
        }
        self.validate_args(&target.args, &["target", name, "args"])?;
        for variable in target.env.keys() {
            self.validate_variable(variable, &["target", name, "env", variable])?;
        }
        for (key, steps) in [
            ("before", &target.before),
            ("run", &target.run),
            ("after", &target.after),
        ] {
            if let Some(index) = steps
                .iter()
                .position(|step| step.first().is_none_or(String::is_empty))
            {
                let error = Error::new("a step names no program")
                    .help("write it as [\"program\", \"argument\"]");
                return Err(self.at(error, &["target", name, key, &index.to_string()]));
            }
        }
        Ok(())
    }

    fn validate_args(&self, words: &[String], keys: &[&str]) -> Result<()> {
        flags::Extra::from_words(words)
            .map(drop)
            .map_err(|refusal| {
                let index = refusal.word.map(|index| index.to_string());
                let keys: Vec<&str> = keys.iter().copied().chain(index.as_deref()).collect();
                self.at(refusal.error, &keys)
            })
    }

    fn validate_variable(&self, name: &str, keys: &[&str]) -> Result<()> {
        not_a_variable(name).map_or(Ok(()), |error| Err(self.at(error, keys)))
    }

    /// A path of the settings, made absolute.
    pub fn locate(&self, path: impl AsRef<Path>) -> PathBuf {
        paths::resolve(&self.base, path)
    }

    /// Puts the carets of `error` under the value at `keys`, in which a number stands for an item of a list.
    pub fn at(&self, error: Error, keys: &[&str]) -> Error {
        match toml_file::span_of(&self.text, self.prefix.iter().chain(keys).copied()) {
            Some(span) => self.at_span(error, span),
            None => error,
        }
    }

    fn at_span(&self, error: Error, span: Range<usize>) -> Error {
        let Some(path) = &self.path else { return error };
        let start = self.text.floor_char_boundary(span.start);
        let end = self.text.ceil_char_boundary(span.end.max(start));
        let name = paths::shown(&self.base, path);
        error.0.at(Place::new(name, &self.text, start..end)).into()
    }
}

fn not_a_glob(pattern: &str) -> Option<Error> {
    let cause = globset::Glob::new(pattern).err()?;
    let error = Error::new(format!("`{pattern}` is not a valid glob: {}", cause.kind()));
    Some(error.help("write a special character in brackets to match it as it is: `[[]`"))
}

fn not_a_variable(name: &str) -> Option<Error> {
    let error = Error::new(format!("`{name}` is not the name of a variable"));
    (name.is_empty() || name.contains(['=', '\0']))
        .then(|| error.help("give the name alone, such as \"EDITION\""))
}

fn not_a_requirement(line: &str) -> Option<Error> {
    let error = Error::new("a requirement is empty");
    line.trim()
        .is_empty()
        .then(|| error.help("name a package, such as \"sphinx>=8\""))
}

/// A `pyproject.toml` that does not parse is our business only if it seems to hold our table.
fn has_our_table(text: &str) -> bool {
    text.contains("docsbuild")
        && match DeTable::parse(text) {
            Ok(document) => {
                let tools = document.get_ref().get("tool");
                tools.is_some_and(|tools| tools.get_ref().get("docsbuild").is_some())
            }
            Err(_) => text.contains("tool.docsbuild"),
        }
}
