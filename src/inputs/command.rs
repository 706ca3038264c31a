//! The commands that a build runs: which of them the driver may repeat, and their present output.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use walkdir::WalkDir;

use super::ABSENT;
use crate::base::digest::Digest;

const READING_SUBCOMMANDS: &[&str] = &[
    "blame",
    "cat-file",
    "describe",
    "diff",
    "diff-index",
    "for-each-ref",
    "log",
    "ls-files",
    "ls-tree",
    "merge-base",
    "name-rev",
    "rev-list",
    "rev-parse",
    "shortlog",
    "show",
    "show-ref",
    "status",
    "version",
    "--version",
];
/// These also write, unless one of the listed words says otherwise or they stand alone.
const READING_FORMS: &[(&str, &[&str])] = &[
    (
        "branch",
        &["--show-current", "--list", "--contains", "--points-at"],
    ),
    ("config", &["--get", "--get-all", "--list", "get"]),
    ("remote", &["get-url"]),
    (
        "tag",
        &["--list", "-l", "--contains", "--points-at", "--merged"],
    ),
];

/// The words of `sh -c "..."` when the shell would do nothing but split them.
pub fn without_shell(argv: &[String]) -> Vec<String> {
    match argv {
        [shell, flag, line]
            if flag == "-c"
                && Path::new(shell)
                    .file_name()
                    .is_some_and(|name| name == "sh") =>
        {
            let plain = !line.contains(['|', '&', ';', '<', '>', '$', '`', '*', '?', '(', '\n']);
            let words = shlex::split(line)
                .filter(|words| words.first().is_some_and(|word| !word.contains('=')));
            words
                .filter(|_| plain)
                .unwrap_or_else(|| vec![shell.clone()])
        }
        _ => argv.to_vec(),
    }
}

/// How many of git's arguments come before the subcommand.
fn count_options(args: &[String]) -> usize {
    match args {
        [flag, _, rest @ ..] if matches!(&**flag, "-C" | "--git-dir" | "--work-tree") => {
            2 + count_options(rest)
        }
        [flag, rest @ ..] if flag == "--no-pager" => 1 + count_options(rest),
        _ => 0,
    }
}

pub fn is_read_only_git(argv: &[String]) -> bool {
    let words: Vec<&str> = argv.iter().map(String::as_str).collect();
    let [program, rest @ ..] = words.as_slice() else {
        return false;
    };
    let [subcommand, args @ ..] = &rest[count_options(&argv[1..])..] else {
        return false;
    };
    let reads = |(name, words): &(&str, &[&str])| {
        name == subcommand && (args.is_empty() || args.iter().any(|arg| words.contains(arg)))
    };
    let reads_a_ref =
        *subcommand == "symbolic-ref" && matches!(args, ["HEAD"] | ["--short" | "-q", "HEAD"]);
    Path::new(program)
        .file_stem()
        .is_some_and(|name| name == "git")
        && !args
            .iter()
            .any(|arg| arg.starts_with("--output") || matches!(*arg, "--stdin" | "--batch"))
        && (READING_SUBCOMMANDS.contains(subcommand)
            || READING_FORMS.iter().any(reads)
            || reads_a_ref)
}

pub fn git_output(folder: &Path, args: &[String]) -> Digest {
    let argv = [&["git".to_owned()], args].concat();
    if !is_read_only_git(&argv) {
        return ABSENT;
    }
    let mut git = Command::new("git");
    git.args(args)
        .current_dir(folder)
        .env("GIT_OPTIONAL_LOCKS", "0")
        .stdin(Stdio::null());
    git.output().map_or(ABSENT, |output| {
        Digest::of([&[u8::from(output.status.success())], &*output.stdout].concat())
    })
}

/// The arguments that say which repository is meant. None if the answer also depends on the working tree.
pub fn repository_options(args: &[String]) -> Option<&[String]> {
    let (options, command) = args.split_at(count_options(args));
    let sees_files = |word: &String| {
        let starts = ["blame", "diff", "ls-files", "status", "--dirty", "--broken"];
        starts.iter().any(|it| word.starts_with(it))
    };
    (!command.iter().any(sees_files)).then_some(options)
}

/// The files and folders that hold a repository's references and settings.
pub fn repository_files(folder: &Path, options: &[String]) -> Vec<PathBuf> {
    let mut git = Command::new("git");
    git.args(options)
        .args([
            "rev-parse",
            "--path-format=absolute",
            "--git-dir",
            "--git-common-dir",
        ])
        .current_dir(folder)
        .stdin(Stdio::null());
    let said = git.output().map(|it| it.stdout).unwrap_or_default();
    let parts = [
        "HEAD",
        "config",
        "packed-refs",
        "refs",
        "reftable",
        "shallow",
    ];
    String::from_utf8_lossy(&said)
        .lines()
        .flat_map(|top| parts.map(|part| folder.join(top).join(part)))
        .flat_map(WalkDir::new)
        .flatten()
        .map(walkdir::DirEntry::into_path)
        .collect()
}

pub fn program(name: &str) -> Digest {
    let found = which::which(name)
        .ok()
        .and_then(|path| path.metadata().ok());
    found.map_or(ABSENT, |metadata| Digest::of(metadata.len().to_le_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_git_calls_that_cannot_write_are_repeated() {
        for (line, repeated) in [
            ("git describe --tags", true),
            ("/usr/bin/git -C .. rev-parse HEAD", true),
            ("git tag", true),
            ("git config --get remote.origin.url", true),
            ("sh -c 'git log -1'", true),
            ("git tag v1", false),
            ("git config user.name x", false),
            ("git fetch", false),
            ("git diff --output=x", false),
            ("git -c core.pager=x log", false),
            ("sh -c 'git log | head'", false),
            ("cat VERSION", false),
        ] {
            assert_eq!(
                is_read_only_git(&without_shell(&shlex::split(line).unwrap())),
                repeated,
                "{line}"
            );
        }
    }
}
