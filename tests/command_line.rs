//! What the binary does before it needs Python: the config, help, generated files and `clean`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

const EXAMPLE: &str = include_str!("../docsbuild.toml.example");

struct Project(tempfile::TempDir);

struct Run {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Project {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
            .with("docs/conf.py", "")
            .with("docs/index.rst", "Shop\n====\n")
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_docsbuild"));
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path())
            .env_clear();
        command
    }

    fn run(&self, line: &str) -> Run {
        let output = self.command(line).output().unwrap();
        Run {
            status: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// The one error of a command that could not do its job.
    fn error(&self, line: &str) -> Value {
        let run = self.run(&format!("--message-format json {line}"));
        assert_eq!(run.status, Some(2), "{line}: {}", run.stderr);
        serde_json::from_str(&run.stdout).unwrap()
    }

    fn files(&self) -> Vec<String> {
        let entries = walkdir::WalkDir::new(self.0.path())
            .sort_by_file_name()
            .into_iter()
            .map(Result::unwrap);
        let name = |path: &Path| {
            path.strip_prefix(self.0.path())
                .unwrap()
                .to_string_lossy()
                .replace('\\', "/")
        };
        entries
            .filter(|entry| !entry.file_type().is_dir())
            .map(|entry| name(entry.path()))
            .collect()
    }
}

fn underlined(text: &str, error: &Value) -> String {
    let number = |key: &str| usize::try_from(error[key].as_u64().unwrap()).unwrap() - 1;
    let line = text.lines().nth(number("line")).unwrap();
    line.chars()
        .take(number("end_column"))
        .skip(number("column"))
        .collect()
}

#[test]
fn a_wrong_key_gets_carets_and_the_nearest_right_one() {
    let run = Project::new()
        .with("docsbuild.toml", "[check]\nnitpiky = true\n")
        .run("html");
    let expected = "\
error: unknown key `nitpiky` in [check]
 --> docsbuild.toml:2:1
  |
2 | nitpiky = true
  | ^^^^^^^
  |
  = help: did you mean `nitpicky`?

";
    assert_eq!(
        (run.status, run.stderr.as_str(), run.stdout.as_str()),
        (Some(2), expected, "")
    );
}

#[test]
fn each_mistake_is_underlined_in_either_file_however_it_was_saved() {
    let mistakes = [
        ("[autodocs]", "autodocs", "did you mean `autodoc`?"),
        (
            "[autodoc]\nsource_docs = true",
            "source_docs",
            "did you mean `source-docs`?",
        ),
        (
            "[autodoc]\nfenced-code = 'yes'",
            "'yes'",
            "did you mean `true`?",
        ),
        ("[autodoc]\nmax-value-length = 0", "0", "positive"),
        (
            "[api]\npackages = 'shöp'",
            "'shöp'",
            "did you mean `[\"shöp\"]`?",
        ),
        (
            "[api]\npackages = ['é']\npages = 'classes'",
            "'classes'",
            "did you mean `class`?",
        ),
        (
            "[api]\npackages = ['a']\nsummary.sections = ['Classes', 'methods']",
            "'methods'",
            "did you mean `Methods`?",
        ),
        (
            "[api.summary]\nsignature = false",
            "signature",
            "did you mean `signatures`?",
        ),
        ("[docs]\nnitpicky = true", "nitpicky", "in [check]"),
        ("[docs]\nsource = 'doc'", "'doc'", "did you mean `docs`?"),
        (
            "[docs]\nsource = ['docs']",
            "['docs']",
            "must be a string, not a list",
        ),
        ("[sphinx]\njobs = 'atuo'", "'atuo'", "did you mean `auto`?"),
        ("[sphinx]\njobs = -1", "-1", "positive"),
        (
            "[sphinx]\nargs = '-t print'",
            "'-t print'",
            "did you mean `[\"-t\", \"print\"]`?",
        ),
        (
            "[sphinx]\nargs = ['-W', '-t print']",
            "'-t print'",
            "on its own",
        ),
        (
            "[sphinx]\nargs = ['-W', '--nitpiky']",
            "'--nitpiky'",
            "did you mean `--nitpicky`?",
        ),
        ("[sphinx]\ncwd = 'nowhere'", "'nowhere'", "does not exist"),
        ("[inputs]\nfiles = ['a', 'b[']", "'b['", "not a valid glob"),
        (
            "[inputs]\nenv = ['A=1']",
            "'A=1'",
            "not the name of a variable",
        ),
        (
            "[python]\ninterpreter = 'env/bin/python'",
            "'env/bin/python'",
            "was not found",
        ),
        ("[python]\npaths = ['scr']", "'scr'", "does not exist"),
        ("[target.pdf]\nbuilder = '../x'", "'../x'", "not the name"),
        (
            "[target.pdf]\nbefore = ['python x.py']",
            "'python x.py'",
            "[\"python\", \"x.py\"]",
        ),
        ("[target.pdf]\nafter = [[]]", "[]", "names no program"),
        ("[check]\nnitpicky = ture", "ture", "not valid TOML"),
    ];
    for (text, culprit, advice) in mistakes {
        let in_pyproject = format!("[project]\nname = 'shop'\n[tool.docsbuild.{}", &text[1..]);
        for (file, text) in [("docsbuild.toml", text), ("pyproject.toml", &in_pyproject)] {
            for saved in [
                text.to_owned(),
                format!("\u{feff}{}\r\n", text.replace('\n', "\r\n")),
            ] {
                let error = Project::new().with(file, saved).error("-C docs html");
                assert_eq!(
                    (error["file"].as_str(), underlined(text, &error).as_str()),
                    (Some(file), culprit)
                );
                let said = format!(
                    "{} {}",
                    error["message"].as_str().unwrap(),
                    error["help"][0].as_str().unwrap()
                );
                assert!(said.contains(advice), "{text}: {said}");
            }
        }
    }
}

#[test]
fn a_config_past_a_limit_or_in_another_encoding_is_refused() {
    let refusals = [
        (
            "#\n".repeat(3 << 20).into_bytes(),
            "larger than the limit of 4 MiB",
        ),
        (
            format!("a = {}", "[".repeat(100_000)).into_bytes(),
            "not valid TOML",
        ),
        (
            format!("{}a = 1", "a.".repeat(100_000)).into_bytes(),
            "not valid TOML",
        ),
        (b"# caf\xe9\n".to_vec(), "not valid UTF-8"),
    ];
    for (content, cause) in refusals {
        let error = Project::new().with("docsbuild.toml", content).error("html");
        assert!(
            error["message"].as_str().unwrap().contains(cause),
            "{}",
            error["message"]
        );
    }
}

#[test]
fn a_broken_pyproject_without_our_table_is_not_our_business() {
    assert_eq!(
        Project::new()
            .with("pyproject.toml", "[project\n")
            .run("clean")
            .status,
        Some(0)
    );
}

#[test]
fn what_is_missing_is_named_with_the_next_step() {
    let empty = Project(tempfile::tempdir().unwrap());
    let project = Project::new();
    let cases = [
        (&empty, "html", "no Sphinx project", "docsbuild"),
        (&project, "html", "no Python interpreter", "--python"),
        (
            &project,
            "html --python docs",
            "holds no Python",
            "virtual environment",
        ),
        (
            &project,
            "html --source-dir manual",
            "manual does not exist",
            "conf.py",
        ),
        (&project, "html -c .", "no conf.py", "-c"),
        (
            &project,
            "html --build-dir docs/index.rst",
            "is a file",
            "another folder",
        ),
        (
            &project,
            "html --config other.toml",
            "other.toml",
            "check the path",
        ),
        (&project, "-C nowhere html", "nowhere", "check the path"),
        (
            &project,
            "../html",
            "not the name of a target",
            "docsbuild help",
        ),
        (
            &project,
            "html -- --fresh-evn",
            "no flag `--fresh-evn`",
            "--fresh-env",
        ),
        (&project, "help chek", "no command", "`check`"),
    ];
    for (project, line, cause, next_step) in cases {
        let error = project.error(line);
        assert!(
            error["message"].as_str().unwrap().contains(cause),
            "{line}: {error}"
        );
        assert!(
            error["help"][0].as_str().unwrap().contains(next_step),
            "{line}: {error}"
        );
    }
    assert_eq!(project.files(), ["docs/conf.py", "docs/index.rst"]);
}

/// The dotted keys of a schema, with `*` for a name that the user chooses.
fn schema_keys(schema: &Value, above: &str) -> Vec<String> {
    let named = schema["properties"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, inner)| (key.as_str(), inner));
    let any =
        Some(("*", &schema["additionalProperties"])).filter(|(_, inner)| inner["type"] == "object");
    let below = |(key, inner)| {
        [
            vec![format!("{above}/{key}")],
            schema_keys(inner, &format!("{above}/{key}")),
        ]
        .concat()
    };
    named.chain(any).flat_map(below).collect()
}

#[test]
fn the_example_loads_and_has_every_key_of_the_schema() {
    let project = Project::new().with("docsbuild.toml", EXAMPLE);
    let help = project.run("help");
    assert_eq!((help.status, help.stderr.as_str()), (Some(0), ""));

    let example: Value = toml::from_str(EXAMPLE).unwrap();
    let keys = schema_keys(
        &serde_json::from_str(&project.run("schema").stdout).unwrap(),
        "",
    );
    assert!(keys.contains(&"/target/*/before".to_owned()));
    for key in keys {
        let is_shown = ["pdf", "figures"]
            .iter()
            .any(|name| example.pointer(&key.replace('*', name)).is_some());
        assert!(is_shown, "docsbuild.toml.example lacks {key}");
    }
}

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

#[test]
fn clean_empties_the_build_folder_but_for_version_control() {
    for line in ["clean", "-M clean docs docs/_build"] {
        let project = Project::new()
            .with("docs/_build/html/_downloads/example.py", "")
            .with("docs/_build/html/.git/HEAD", "")
            .with("docs/_build/dirhtml/.git", "gitdir: elsewhere")
            .with("docs/_build/doctrees/environment.pickle", "")
            .with("docs/_build/markdown/index.md", "");
        assert_eq!(project.run(line).status, Some(0));
        let left = [
            "docs/_build/dirhtml/.git",
            "docs/_build/html/.git/HEAD",
            "docs/conf.py",
            "docs/index.rst",
        ];
        assert_eq!(project.files(), left);
    }
}

#[test]
fn clean_refuses_a_folder_that_holds_sources() {
    let project = Project::new()
        .with("src/json/__init__.py", "")
        .with("src/html/index.html", "")
        .with("docs/guide/start.rst", "");
    let before = project.files();
    for folder in [".", "docs", "src", "src/json", "docs/guide", "docs/conf.py"] {
        let error = project.error(&format!("clean --build-dir {folder}"));
        assert!(
            error["message"]
                .as_str()
                .unwrap()
                .starts_with("will not clean"),
            "{error}"
        );
        assert_eq!(
            project.run(&format!("-M clean docs {folder}")).status,
            Some(1)
        );
    }
    assert_eq!(project.files(), before);
}

#[test]
fn in_an_unusual_folder_clean_keeps_what_no_build_made() {
    let project = Project::new()
        .with("out/html/index.html", "")
        .with("out/photos/cat.png", "");
    assert!(
        project
            .run("clean --build-dir out")
            .stderr
            .contains("Keeping out/photos")
    );
    assert_eq!(
        project.files(),
        ["docs/conf.py", "docs/index.rst", "out/photos/cat.png"]
    );
}

#[cfg(unix)]
#[test]
fn clean_follows_no_link_into_the_sources() {
    let project = Project::new()
        .with("docs/_build/html/index.html", "")
        .with("art/logo.svg", "");
    for (link, to) in [
        ("docs/_build/html/art", "art"),
        ("docs/_build/text", "docs"),
    ] {
        std::os::unix::fs::symlink(project.path(to), project.path(link)).unwrap();
    }
    assert_eq!(project.run("clean").status, Some(0));
    assert_eq!(
        project.files(),
        [
            "art/logo.svg",
            "docs/_build/text",
            "docs/conf.py",
            "docs/index.rst"
        ]
    );
}
