//! The docs environment of tox: what it installs, and its commands as the goals of a Makefile.

use std::collections::BTreeMap;

use regex::{Captures, regex};
use toml::Value;

use super::call::{Call, arguments_at};
use super::goal::Goal;
use super::translate::{Translation, settle};
use super::variables::UNKNOWN;
use super::{Omission, is_within, join, syntax, words};
use crate::config::ini::{self, Sections};

const WORK_DIR: &str = ".tox";
/// Of one setting in another.
const DEEPEST: usize = 8;

/// tox's settings for one environment, each as its lines.
pub struct Tox {
    sections: Sections,
    name: String,
}

impl Tox {
    /// From `tox.ini` or `setup.cfg`. None if no environment is for the docs; the error names its line.
    pub fn from_ini(text: &str) -> Result<Option<Self>, String> {
        Ok(Self::choose(ini::parse(text)?))
    }

    /// From `tox.toml`, or `[tool.tox]`.
    pub fn from_toml(table: &Value) -> Result<Option<Self>, String> {
        if let Some(text) = table.get("legacy_tox_ini").and_then(Value::as_str) {
            return Self::from_ini(text);
        }
        let named = table
            .get("env")
            .and_then(Value::as_table)
            .into_iter()
            .flatten();
        let named = named.map(|(name, it)| (format!("testenv:{name}"), it));
        let base = table
            .get("env_run_base")
            .map(|it| ("testenv".to_owned(), it));
        let sections = named.chain(base).map(|(name, keys)| {
            let keys = keys.as_table().into_iter().flatten();
            (
                name,
                keys.map(|(key, it)| (key.clone(), as_lines(key, it)))
                    .collect(),
            )
        });
        Ok(Self::choose(sections.collect()))
    }

    fn choose(written: Sections) -> Option<Self> {
        let mut sections = written.clone();
        for (pattern, keys) in &written {
            for name in spelled_out(pattern) {
                sections.entry(name).or_insert_with(|| keys.clone());
            }
        }
        sections.retain(|name, _| !name.contains('{'));
        let others = Vec::from_iter(
            sections
                .keys()
                .filter_map(|it| Some(it.strip_prefix("testenv:")?.to_owned())),
        );
        let mut tox = Self {
            sections,
            name: String::new(),
        };
        for name in ["docs".to_owned(), "doc".to_owned()]
            .into_iter()
            .chain(others)
        {
            tox.name = name;
            if tox
                .commands()
                .iter()
                .any(|(_, words)| arguments_at(words).is_some())
            {
                return Some(tox);
            }
        }
        // One that leaves the command to make or a script still says what the docs need.
        let has = |name: &&str| tox.sections.contains_key(&format!("testenv:{name}"));
        let name = ["docs", "doc"].into_iter().find(has)?.to_owned();
        Some(Self { name, ..tox })
    }

    fn raw(&self, section: &str, key: &str) -> Option<&String> {
        let keys = self.sections.get(section)?;
        keys.get(key).or_else(|| keys.get(&key.replace('_', "")))
    }

    /// Each line that applies to this environment: as it is written, and without its condition.
    fn applying(&self, key: &str) -> Vec<(String, String)> {
        let factors = regex!(r"^([\w!,{}.-]+):\s+(.*)");
        let own = self.raw(&format!("testenv:{}", self.name), key);
        let text = own
            .or(self.raw("testenv", key))
            .cloned()
            .unwrap_or_default();
        let holds = |factor: &str| {
            let has = |name: &str| self.name.split('-').any(|it| it == name);
            factor
                .strip_prefix('!')
                .map_or(has(factor), |name| !has(name))
        };
        let mut lines = Vec::new();
        for written in text.replace("\\\n", " ").lines().map(str::trim) {
            let line = match factors.captures(written) {
                Some(found) if !found[1].split(',').any(|it| it.split('-').all(holds)) => continue,
                Some(found) => found[2].to_owned(),
                None => written.to_owned(),
            };
            let mut line = line.split(" #").next().unwrap_or_default().to_owned();
            // In its own setting, a variable has the value from outside.
            if let Some((name, _)) = line.split_once('=').filter(|_| key == "set_env") {
                let own = format!("{{env:{}", name.trim());
                line = line
                    .replace(&format!("{own}:"), "{env::")
                    .replace(&format!("{own}}}"), "{env:}");
            }
            lines.push((written.to_owned(), line));
        }
        lines
    }

    /// The same, with the substitutions made.
    fn lines(&self, key: &str) -> Vec<(String, String)> {
        let mut lines = Vec::new();
        for (written, line) in self.applying(key) {
            let expanded = self.substituted(&line, 0);
            let filled = expanded.lines().map(str::trim).filter(|it| !it.is_empty());
            lines.extend(filled.map(|it| (written.clone(), it.to_owned())));
        }
        lines
    }

    /// `request` is `NAME` or `NAME:DEFAULT`.
    fn variable(&self, request: &str) -> Option<String> {
        let (wanted, default) = request.split_once(':').unzip();
        let set = self
            .applying("set_env")
            .into_iter()
            .rev()
            .find_map(|(_, line)| {
                let (name, value) = line.split_once('=')?;
                (name.trim() == wanted.unwrap_or(request)).then(|| value.trim().to_owned())
            });
        set.or(default.map(str::to_owned))
    }

    pub fn list(&self, key: &str) -> Vec<String> {
        let lines = self
            .lines(key)
            .into_iter()
            .map(|(_, line)| line)
            .filter(|it| !it.contains(UNKNOWN));
        let items = |line: String| match key {
            "deps" => vec![line.replace("\u{1}/", "").replace('\u{1}', ".")],
            _ => line.split(',').map(|it| it.trim().to_owned()).collect(),
        };
        lines.flat_map(items).collect()
    }

    pub fn installs_project(&self) -> bool {
        let says = |key, word: &str| {
            self.list(key)
                .iter()
                .any(|it| it.eq_ignore_ascii_case(word))
        };
        !says("skip_install", "true") && !says("package", "skip")
    }

    /// The project root becomes U+0001, since the way to it depends on where a command runs.
    fn substituted(&self, text: &str, depth: usize) -> String {
        let innermost = regex!(r"\{([^{}]*)\}");
        if depth > DEEPEST || text.len() > 1 << 16 {
            return UNKNOWN.to_string();
        }
        let value = |found: &Captures| {
            let (name, rest) = found[1].split_once(':').unwrap_or((&found[1], ""));
            match name.replace('_', "").as_str() {
                "toxinidir" | "toxroot" => "\u{1}".to_owned(),
                "toxworkdir" | "workdir" | "tempdir" => format!("\u{1}/{WORK_DIR}"),
                "envdir" | "envtmpdir" => format!("\u{1}/{WORK_DIR}/{}", self.name),
                "envbindir" => "bin".to_owned(),
                "envpython" => "python".to_owned(),
                "envname" => self.name.clone(),
                "/" => "/".to_owned(),
                "" => ":".to_owned(),
                "tty" => rest.split_once(':').unwrap_or_default().1.to_owned(),
                "posargs" => rest.to_owned(),
                "env" => self.variable(rest).unwrap_or(UNKNOWN.to_string()),
                _ => {
                    let other = found[1].strip_prefix('[').and_then(|it| it.split_once(']'));
                    let other = other.and_then(|(section, key)| self.raw(section, key));
                    other.cloned().unwrap_or(UNKNOWN.to_string())
                }
            }
        };
        match innermost.replace_all(text, value) {
            same if same == text => same.into_owned(),
            changed => self.substituted(&changed, depth + 1),
        }
    }

    fn cwd(&self) -> String {
        let folder = self.lines("change_dir").pop().unwrap_or_default().1;
        join(".", &folder.replace('\u{1}', "."))
    }

    /// Each as it is written, and as its words. tox has no shell.
    fn commands(&self) -> Vec<(String, Vec<String>)> {
        let cwd = self.cwd();
        let up = if cwd == "." {
            vec!["."]
        } else {
            vec![".."; cwd.split('/').count()]
        }
        .join("/");
        let lines = ["commands_pre", "commands", "commands_post"].map(|key| self.lines(key));
        let split = |(written, line): (String, String)| {
            let line = line.replace('\u{1}', &up);
            let mut words = shlex::split(&line).unwrap_or_else(|| vec![UNKNOWN.to_string()]);
            let first = words.first_mut()?;
            *first = first.trim_start_matches("bin/").to_owned();
            Some((written, words))
        };
        lines.into_iter().flatten().filter_map(split).collect()
    }

    /// `text` is the file's, to find the lines in. The error has what was left out, if that is every call of Sphinx.
    pub fn translate(&self, text: &str) -> Result<Translation, Vec<Omission>> {
        let (cwd, mut omissions) = (self.cwd(), Vec::new());
        let settings = self
            .lines("set_env")
            .into_iter()
            .filter(|(_, it)| !it.contains(UNKNOWN));
        let variables: BTreeMap<_, _> = settings
            .filter_map(|(_, line)| {
                let (name, value) = line.split_once('=')?;
                Some((name.trim().to_owned(), value.trim().replace('\u{1}', ".")))
            })
            .collect();
        let (mut goals, mut steps): (Vec<Goal>, Vec<Vec<String>>) = (Vec::new(), Vec::new());
        for (written, words) in self.commands() {
            let line = line_of(&written, &words, text);
            let mut omit =
                |what: &str, advice: &str| omissions.push(Omission::new(line, what, advice));
            let is_about_tox = |word: &String| word.contains(UNKNOWN) || word.contains(WORK_DIR);
            match arguments_at(&words).map(|start| Call::new(&words, start, &cwd, line)) {
                Some(Ok(mut call)) if goals.iter().all(|it| it.name != call.builder) => {
                    omissions.append(&mut call.omissions);
                    goals.push(Goal {
                        name: call.builder.clone(),
                        line,
                        description: None,
                        before: steps.clone(),
                        call: Some(call),
                        after: Vec::new(),
                        variables: variables.clone(),
                    });
                }
                Some(Ok(_)) => omit(
                    "this runs the same builder again",
                    "write its [target.NAME] by hand",
                ),
                Some(Err(why)) => omit(
                    &format!("this call of Sphinx was left out: {why}"),
                    "write its [target.NAME] by hand",
                ),
                None if words[0] == "-"
                    || words.iter().any(is_about_tox)
                    || words::installs(&words) =>
                {
                    omit(
                        "this command needs tox",
                        "if the docs depend on it, write it as a step of [target.html]",
                    );
                }
                None => match goals.last_mut() {
                    Some(goal) => goal.after.push(words),
                    None => steps.push(words),
                },
            }
        }
        // `check` and `serve` follow `html`, so it needs the steps whichever builder tox runs.
        if goals.iter().all(|it| it.name != "html") {
            let Some(first) = goals.first() else {
                return Err(omissions);
            };
            let call = first.call.clone().map(|call| Call {
                builder: "html".to_owned(),
                out: join(&call.out, "../html"),
                ..call
            });
            let html = Goal {
                name: "html".to_owned(),
                call,
                after: Vec::new(),
                ..first.clone()
            };
            goals.insert(0, html);
        }
        // What tox keeps in its own folder goes to the usual one.
        for call in goals
            .iter_mut()
            .filter_map(|it| it.call.as_mut())
            .filter(|it| is_within(&it.out, WORK_DIR))
        {
            let usual = crate::config::layout::usual_build(call.source.as_ref());
            let build = join(".", &crate::base::text::slashed(&usual));
            (call.out, call.build) = (join(&build, &call.builder), Some(build));
        }
        for omission in &mut omissions {
            omission.what = omission.what.replace("running make", "running tox");
        }
        settle(goals, &syntax::parse(""), &cwd, omissions).ok_or_else(Vec::new)
    }
}

/// `testenv:{docs,links}` stands for two sections.
fn spelled_out(pattern: &str) -> Vec<String> {
    const MOST: usize = 1000;
    let mut names = vec![String::new()];
    for (at, part) in pattern.split(['{', '}']).enumerate() {
        let choices = part.split(|c| c == ',' && at % 2 == 1).map(str::trim);
        let longer = names
            .iter()
            .flat_map(|name| choices.clone().map(move |it| format!("{name}{it}")));
        names = longer.take(MOST).collect();
    }
    names
}

/// From 1. In TOML a command is a list, so there its most telling word must do.
fn line_of(written: &str, words: &[String], text: &str) -> usize {
    let opening = written.split("  ").next().unwrap_or_default();
    let word = words
        .iter()
        .take(2)
        .max_by_key(|it| it.len())
        .map_or("", String::as_str);
    let at = text
        .find(opening)
        .or_else(|| text.find(word))
        .unwrap_or_default();
    text[..at].matches('\n').count() + 1
}

/// A TOML value as INI would have it.
fn as_lines(key: &str, value: &Value) -> String {
    let lines: Vec<String> = match value {
        Value::Array(items) if key.starts_with("commands") => {
            items.iter().map(as_command).collect()
        }
        Value::Array(items) => items.iter().map(|it| as_lines("", it)).collect(),
        Value::Table(table) if table.contains_key("replace") => vec![as_command(value)],
        Value::Table(table) => table
            .iter()
            .map(|(name, it)| format!("{name}={}", as_lines("", it)))
            .collect(),
        Value::String(text) => vec![text.clone()],
        other => vec![other.to_string()],
    };
    lines.join("\n")
}

fn as_command(value: &Value) -> String {
    match (
        value,
        value.get("default"),
        value.get("replace").and_then(Value::as_str),
    ) {
        (Value::Array(words), ..) => Vec::from_iter(words.iter().map(as_command)).join(" "),
        (Value::String(word), ..) if word.starts_with("{posargs") => word.clone(),
        (Value::String(word), ..) => shlex::try_quote(word).unwrap_or_default().into_owned(),
        (_, Some(default), _) => as_command(default),
        (.., Some("posargs")) => String::new(),
        _ => UNKNOWN.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ini_environment_gives_flags_steps_and_needs() {
        let text = "\
[base]
flags = -W -t {env:EDITION:web}
[testenv]
deps =
    docs: -r{toxinidir}/needs.txt
    !docs: pytest
[testenv:docs]
changedir = doc
extras = plots, pdf
commands =
    {envpython} {toxinidir}/notes.py  # the changelog
    sphinx-build {[base]flags} -b dirhtml \\
        . {envtmpdir}/out {posargs}
    python -c 'print(\"{toxworkdir}\")'
";
        let tox = Tox::from_ini(text).unwrap().unwrap();
        assert_eq!(
            [tox.list("deps"), tox.list("extras")],
            [vec!["-rneeds.txt"], vec!["plots", "pdf"]]
        );
        let found = tox.translate(text).unwrap();
        assert_eq!(
            (&*found.source, found.build.as_deref()),
            ("doc", Some("doc/_build"))
        );
        assert_eq!(found.args, ["-W", "-t", "web"]);
        for name in ["html", "dirhtml"] {
            assert_eq!(found.targets[name].before, [["python", "../notes.py"]]);
            assert_eq!(found.targets[name].out, None);
        }
        assert_eq!(
            Vec::from_iter(found.omissions.iter().map(|it| it.line)),
            [14]
        );
    }

    #[test]
    fn a_section_may_have_several_names_and_set_its_own_variables() {
        let text = "\
[testenv:{docs, links}]
setenv =
    docs: BUILDER = {env:BUILDER:dirhtml}
    links: BUILDER = linkcheck
    TAGS = a{env:TAGS:}
commands = sphinx-build -b {env:BUILDER} -t {env:TAGS:b} docs site
";
        let tox = Tox::from_ini(text).unwrap().unwrap();
        let found = tox.translate(text).unwrap();
        assert_eq!(found.args, ["-t", "a"]);
        assert_eq!(found.targets["dirhtml"].out, Some("site".into()));
    }

    #[test]
    fn a_command_that_cannot_be_read_is_reported_and_its_needs_still_count() {
        for (command, omitted) in [("sphinx-build docs {env:SITE}", 1), ("make html", 0)] {
            let text = format!("[testenv:docs]\ndeps = furo\ncommands = {command}");
            let tox = Tox::from_ini(&text).unwrap().unwrap();
            assert_eq!(tox.list("deps"), ["furo"]);
            assert_eq!(tox.translate(&text).unwrap_err().len(), omitted);
        }
    }

    #[test]
    fn toml_says_the_same_and_other_environments_say_nothing() {
        let text = r#"[env.docs]
dependency_groups = ["docs"]
commands = [["sphinx-build", "-D", "release=1 beta", "docs", "{env_tmp_dir}{/}html", {replace = "posargs", default = ["-n"]}]]"#;
        let tox = Tox::from_toml(&Value::Table(text.parse().unwrap()))
            .unwrap()
            .unwrap();
        assert_eq!(tox.list("dependency_groups"), ["docs"]);
        assert_eq!(
            tox.translate(text).unwrap().args,
            ["-n", "-D", "release=1 beta"]
        );
        assert!(
            Tox::from_ini("[testenv]\ncommands = {[testenv]commands}")
                .unwrap()
                .is_none()
        );
        assert!(Tox::from_ini("\n[testenv").is_err_and(|cause| cause.contains("line 2")));
    }
}
