//! Help, completions and the man page.

use std::process::Stdio;

use crate::EXAMPLE;
use crate::Project;

#[test]
fn every_form_of_help_lists_the_projects_targets() {
    let project = Project::new().with("docsbuild.toml", EXAMPLE);
    for line in [
        "",
        "--help",
        "-h",
        "help",
        "-C docs --help",
        "-M help docs docs/_build -W",
    ] {
        let run = project.run(line);
        assert_eq!(run.status, Some(0), "{line}");
        for row in [
            "  pdf      The manual, for print\n",
            "  linkcheck  ",
            "  check  ",
        ] {
            assert!(run.stdout.contains(row), "{line}: {}", run.stdout);
        }
    }
    for line in ["help pdf", "pdf --help", "help check", "serve -h"] {
        assert!(
            project.run(line).stdout.contains("--fail-on-warning"),
            "{line}"
        );
    }
}

#[test]
fn completions_and_the_man_page_know_targets_commands_and_options() {
    let project = Project::new();
    for line in ["bash", "zsh", "fish", "powershell", "elvish"]
        .map(|shell| format!("completions {shell}"))
        .iter()
        .map(String::as_str)
        .chain(["manpage"])
    {
        let text = project.run(line).stdout.replace('\\', "");
        for word in [
            "latexpdf",
            "status",
            "update-baseline",
            "message-format",
            "fresh-env",
            "port",
        ] {
            assert!(text.contains(word), "{line} lacks {word}");
        }
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Project::new()
        .command("completions zsh")
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}
