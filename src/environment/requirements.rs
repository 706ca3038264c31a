//! `[python] requirements`: the installer's arguments, and a digest of everything that they draw on.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::base::digest::Digest;
use crate::base::error::{Error, Result};
use crate::config::load::{Config, PYPROJECT};
use crate::config::paths;

/// The words that pip and uv take for these lines. An option's value is the rest of its line, spaces too.
pub fn arguments(lines: &[String]) -> Vec<String> {
    let words = lines
        .iter()
        .flat_map(|line| match split_option(line.trim()) {
            Some((option, "")) => vec![option],
            Some((option, value)) => vec![option, value],
            None => vec![line.trim()],
        });
    words.map(str::to_owned).collect()
}

fn split_option(line: &str) -> Option<(&str, &str)> {
    let end = match line.strip_prefix('-')? {
        long if long.starts_with('-') => line.find([' ', '\t', '=']).unwrap_or(line.len()),
        _ => line.ceil_char_boundary(2),
    };
    let (option, value) = line.split_at(end);
    Some((
        option,
        value
            .trim_start_matches('=')
            .trim()
            .trim_matches(['"', '\'']),
    ))
}

/// Changes when a line does, or a file that the lines lead to, or what a local package says that it needs.
pub fn digest(config: &Config) -> Result<Digest> {
    let mut reader = Reader {
        base: &config.base,
        seen: BTreeSet::new(),
        texts: Vec::new(),
    };
    for (index, line) in config.settings.python.requirements.iter().enumerate() {
        let read = reader.follow(line);
        read.map_err(|error| config.at(error, &["python", "requirements", &index.to_string()]))?;
    }
    Ok(Digest::of_value(&reader.texts))
}

struct Reader<'a> {
    /// Where the installer runs.
    base: &'a Path,
    seen: BTreeSet<PathBuf>,
    texts: Vec<String>,
}

impl Reader<'_> {
    fn follow(&mut self, first: &str) -> Result<()> {
        let mut pending = vec![(first.trim().to_owned(), self.base.to_owned())];
        while let Some((line, folder)) = pending.pop() {
            match split_option(&line) {
                Some(("-r" | "--requirement" | "-c" | "--constraint", name))
                    if !name.contains("://") && !name.contains("${") =>
                {
                    let file = paths::resolve(&folder, name);
                    if self.seen.insert(file.clone()) {
                        let inside = file.parent().unwrap_or(&folder);
                        pending.extend(
                            lines_of(&file)?
                                .into_iter()
                                .map(|line| (line, inside.to_owned())),
                        );
                    }
                }
                Some(("-e" | "--editable", place)) => self.local_package(place),
                Some(("--group", group)) => self.local_package(
                    group
                        .rsplit_once(PYPROJECT)
                        .map_or(".", |(folder, _)| folder),
                ),
                Some(_) => {}
                None if line.starts_with('.') || line.contains(['/', '\\']) => {
                    self.local_package(&line)
                }
                None => {}
            }
            self.texts.push(line);
        }
        Ok(())
    }

    fn local_package(&mut self, requirement: &str) {
        let place = requirement
            .rsplit_once('@')
            .map_or(requirement, |(_, place)| place)
            .trim();
        let place = place
            .trim_start_matches("file:")
            .split(['[', ';'])
            .next()
            .unwrap_or_default();
        let folder = self.base.join(place.trim());
        if folder.is_file() {
            self.texts
                .extend(std::fs::read(&folder).map(|archive| Digest::of(archive).to_string()));
        }
        let read = |name| {
            paths::read_text(&folder.join(name))
                .ok()
                .map(|text| text.content)
        };
        self.texts
            .extend(["setup.py", "setup.cfg"].into_iter().filter_map(read));
        // The settings of other tools, docsbuild's among them, are no reason to install again.
        let Some(pyproject) = read(PYPROJECT).and_then(|text| text.parse::<toml::Table>().ok())
        else {
            return;
        };
        let poetry = pyproject.get("tool").and_then(|tools| tools.get("poetry"));
        let tables =
            ["project", "dependency-groups", "build-system"].map(|name| pyproject.get(name));
        self.texts.extend(
            tables
                .into_iter()
                .chain([poetry])
                .flatten()
                .map(ToString::to_string),
        );
    }
}

/// The lines of a requirements file that say something.
fn lines_of(file: &Path) -> Result<Vec<String>> {
    if !file.is_file() {
        let error = Error::new(format!(
            "the requirements file {} does not exist",
            file.display()
        ));
        return Err(error.help("give its path relative to the file that names it"));
    }
    let text = paths::read_text(file)?.content.replace("\\\n", "");
    let uncommented = text.lines().map(|line| {
        let mut marks = line.match_indices('#').map(|(at, _)| at);
        let comment = marks.find(|at| *at == 0 || line[..*at].ends_with(char::is_whitespace));
        line[..comment.unwrap_or(line.len())].trim()
    });
    Ok(uncommented
        .filter(|line| !line.is_empty())
        .map(str::to_owned)
        .collect())
}
