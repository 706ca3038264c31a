//! What `clean` removes, keeps and refuses.

use serde_json::json;

use crate::Project;

#[test]
fn make_mode_empties_the_build_folder_but_for_version_control() {
    let project = Project::new()
        .with("docs/_build/html/_downloads/example.py", "")
        .with("docs/_build/html/.git/HEAD", "")
        .with("docs/_build/dirhtml/.git", "gitdir: elsewhere")
        .with("docs/_build/doctrees/environment.pickle", "")
        .with("docs/_build/markdown/index.md", "");
    assert_eq!(project.run("-M clean docs docs/_build").status, Some(0));
    let left = [
        "docs/_build/dirhtml/.git",
        "docs/_build/html/.git/HEAD",
        "docs/conf.py",
        "docs/index.rst",
    ];
    assert_eq!(project.files(), left);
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
fn clean_keeps_and_lists_what_no_build_made() {
    for (line, folder) in [("clean", "docs/_build"), ("clean --build-dir out", "out")] {
        let project = Project::new()
            .with(&format!("{folder}/html/index.html"), "")
            .with(&format!("{folder}/photos/cat.png"), "");
        let before = project.files();
        let said = project.run(line).stderr;
        assert!(said.contains(&format!("Keeping {folder}/photos")), "{said}");
        assert_eq!(project.files(), before);
    }
}

#[cfg(unix)]
#[test]
fn make_mode_follows_no_link_into_the_sources() {
    let project = Project::new()
        .with("docs/_build/html/index.html", "")
        .with("art/logo.svg", "");
    for (link, to) in [
        ("docs/_build/html/art", "art"),
        ("docs/_build/text", "docs"),
    ] {
        std::os::unix::fs::symlink(project.path(to), project.path(link)).unwrap();
    }
    assert_eq!(project.run("-M clean docs docs/_build").status, Some(0));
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

#[test]
fn a_record_of_outputs_cannot_lead_clean_out_of_its_folder() {
    let empty = json!({"file": blake3::hash(b"").as_bytes()[..16]});
    let made = json!({"index.html": empty, "../notes.txt": empty});
    let record = json!({"folder": "../../../pages", "made": made}).to_string();
    let project = Project::new()
        .with("docsbuild.toml", "[target.html]\nout = \"pages\"\n")
        .with("docs/_build/.docsbuild/outputs-1", &record)
        .with("notes.txt", "")
        .with("pages/index.html", "")
        .with("pages/CNAME", "");
    assert_eq!(project.run("clean").status, Some(0));
    assert_eq!(
        project.files(),
        [
            "docs/conf.py",
            "docs/index.rst",
            "docsbuild.toml",
            "notes.txt",
            "pages/CNAME"
        ]
    );
}

#[test]
fn a_builders_name_alone_does_not_make_a_folder_output() {
    let project = Project::new()
        .with("data/json/prices.json", "")
        .with("source/conf.py", "")
        .with("build/__init__.py", "");
    let before = project.files();
    assert_eq!(project.run("clean --build-dir data").status, Some(0));
    assert_eq!(project.run("clean --source-dir source").status, Some(2));
    assert_eq!(project.files(), before);
}
