//! Mistakes in the config and on the command line, and the example config.

use serde_json::Value;

use crate::EXAMPLE;
use crate::Project;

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
            "[autodoc.summary]\nsections = ['Method']",
            "'Method'",
            "did you mean `Methods`?",
        ),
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
        ("[python]\nrequirements = ['a', ' ']", "' '", "is empty"),
        (
            "[api]\npackages = ['a', 'b/c']",
            "'b/c'",
            "not a module name",
        ),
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
fn a_syntax_error_that_is_hard_to_see_is_named() {
    for (line, cause) in [
        ("source\u{a0}= \"docs\"", "no-break"),
        ("source = “docs”", "curly quotes"),
        ("source = \"docs\\source\"", "backslash"),
    ] {
        let project = Project::new().with("docsbuild.toml", format!("[docs]\n{line}\n"));
        let said = project.run("html").stderr;
        assert!(said.contains(cause), "{said}");
    }
}
