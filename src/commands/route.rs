//! Tells docsbuild's own command line from sphinx-build's, which may have neither `-M` nor `-b`.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use crate::config::{layout, nearest, paths, targets};

/// The long options of either grammar that take the next word.
const WITH_VALUE: [&str; 14] = [
    "builder",
    "jobs",
    "doctree-dir",
    "conf-dir",
    "define",
    "html-define",
    "tag",
    "warning-file",
    "python",
    "config",
    "message-format",
    "source-dir",
    "build-dir",
    "port",
];
const SHORT_WITH_VALUE: &str = "bjdcDAtw";

#[derive(Debug, PartialEq, Eq)]
pub enum Route {
    /// The command is moved to the front of `args`, so its options may stand on either side of it.
    Own {
        command: Option<String>,
        args: Vec<OsString>,
    },
    SphinxBuild(Vec<OsString>),
}

/// What can be said of a command line before its grammar is known.
#[derive(Default)]
struct Outline {
    /// The positions of the words that are no option, nor an option's value.
    operands: Vec<usize>,
    /// The position of the word after `-C`: docsbuild's folder, or the first of sphinx-build's.
    after_c: Option<usize>,
    after_dashes: usize,
    names_a_builder: bool,
}

pub fn choose(mut args: Vec<OsString>) -> Route {
    let outline = outline(&args);
    let operands: Vec<&OsStr> = outline
        .operands
        .iter()
        .map(|at| args[*at].as_os_str())
        .collect();
    let is_own = match (outline.after_c, operands.as_slice()) {
        _ if outline.names_a_builder => false,
        (None, []) => outline.after_dashes < 2,
        (None, [_]) | (Some(_), []) => true,
        (None, [first, ..]) => is_known(first) && !is_source_folder(Path::new(first)),
        (Some(folder), [name]) => is_known(name) || is_target_in(Path::new(&args[folder]), name),
        (Some(_), [first, ..]) => is_known(first),
    };
    if !is_own {
        return Route::SphinxBuild(args);
    }
    let command = outline.operands.first().map(|at| {
        args[..=*at].rotate_right(1);
        args[0].to_string_lossy().into_owned()
    });
    Route::Own { command, args }
}

fn outline(args: &[OsString]) -> Outline {
    let mut outline = Outline::default();
    let mut words = args
        .iter()
        .map(|word| word.to_string_lossy())
        .enumerate()
        .peekable();
    while let Some((at, word)) = words.next() {
        let takes_next = if word == "--" {
            outline.after_dashes = words.by_ref().count();
            false
        } else if word == "-C" {
            outline.after_c = words
                .next_if(|(_, next)| !next.starts_with('-'))
                .map(|(at, _)| at);
            false
        } else if word == "--color" {
            words
                .peek()
                .is_some_and(|(_, next)| ["auto", "always", "never"].contains(&next.as_ref()))
        } else if let Some(long) = word.strip_prefix("--") {
            let name = long.split('=').next().unwrap_or(long);
            outline.names_a_builder |=
                name == "bug-report" || (!name.is_empty() && "builder".starts_with(name));
            name == long && WITH_VALUE.iter().any(|option| option.starts_with(name))
        } else if let Some(letters) = word.strip_prefix('-').filter(|letters| !letters.is_empty()) {
            let with_value = letters.find(|letter| SHORT_WITH_VALUE.contains(letter));
            let is_attached_folder = letters.starts_with('C') && Path::new(&letters[1..]).is_dir();
            let names_builder = with_value.is_some_and(|at| letters[at..].starts_with('b'));
            outline.names_a_builder |= letters == "M" || (names_builder && !is_attached_folder);
            !is_attached_folder && with_value == Some(letters.len() - 1)
        } else {
            outline.operands.push(at);
            false
        };
        if takes_next {
            words.next();
        }
    }
    outline
}

fn is_known(name: &OsStr) -> bool {
    name.to_str()
        .is_some_and(|name| targets::COMMANDS.contains(&name) || targets::is_stock(name))
}

/// A source folder may have a target's name: `man`, `text`.
fn is_source_folder(folder: &Path) -> bool {
    folder.join("conf.py").is_file() || layout::has_root_page(folder)
}

/// Whether `-C FOLDER NAME` is a target in that project. For sphinx-build it is a build of FOLDER, with no conf.py.
fn is_target_in(folder: &Path, name: &OsStr) -> bool {
    let Some(name) = name
        .to_str()
        .filter(|name| targets::validate_name(name).is_ok())
    else {
        return false;
    };
    if !layout::has_root_page(folder) {
        return true;
    }
    let config =
        paths::current_dir().and_then(|cwd| layout::nearest_config(&paths::resolve(&cwd, folder)));
    let is_configured = config.map_or(true, |config| {
        config.is_some_and(|config| config.settings.target.contains_key(name))
    });
    let is_misspelt =
        || nearest(name, targets::stock_names()).is_some_and(|meant| meant.len() == name.len());
    is_configured || (folder.join("conf.py").is_file() && is_misspelt())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn route(line: &str) -> Route {
        choose(line.split_whitespace().map(OsString::from).collect())
    }

    #[test]
    fn two_folders_or_a_builder_are_sphinx_builds_forms() {
        for line in [
            "-M html . _build",
            "--python p -M clean . _build",
            "-b html a b",
            "-Wbhtml a b",
            "--builder=man a",
            "--bu man a b",
            "a b",
            "-W -d cache a b page.rst",
            "--color a b",
            "-C a out/html",
            "-C -D x=1 a b",
            "a b -C",
            "-- a b",
        ] {
            assert!(matches!(route(line), Route::SphinxBuild(_)), "{line}");
        }
    }

    #[test]
    fn one_name_is_a_command_wherever_its_options_stand() {
        for (line, expected) in [
            ("html", "html"),
            ("-W -j 2 spelling", "spelling"),
            ("-C project check -w log", "check"),
            ("-C project spelling", "spelling"),
            ("--color always html -- -b dirhtml a b", "html"),
            ("--build-dir out -D a=b html", "html"),
            ("-Dbar=b html", "html"),
            ("status man", "status"),
            ("clean html", "clean"),
        ] {
            let Route::Own { command, args } = route(line) else {
                panic!("{line}")
            };
            assert_eq!(command.as_deref(), Some(expected), "{line}");
            assert_eq!(args[0], expected, "{line}");
        }
    }
}
