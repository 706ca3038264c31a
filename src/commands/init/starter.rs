//! The first site of a package that has no docs: a front page, and reference pages from `[api]`.

use std::path::{Path, PathBuf};

use unicode_width::UnicodeWidthStr;

use super::Proposal;
use super::document::Document;
use crate::base::diagnostic::{Diagnostic, Level};
use crate::base::error::{Error, Result};
use crate::base::files::sorted_entries;
use crate::config::load::PYPROJECT;
use crate::config::paths;
use crate::environment;

const CODE_FOLDERS: [&str; 4] = ["src", ".", "lib", "python"];
const NOT_THE_PRODUCT: [&str; 13] = [
    "tests",
    "test",
    "testing",
    "docs",
    "doc",
    "examples",
    "benchmarks",
    "scripts",
    "tools",
    "build",
    "setup",
    "conftest",
    "noxfile",
];

struct Code {
    /// The folder to import from, relative to the project root.
    folder: &'static str,
    packages: Vec<String>,
}

pub fn has_package(root: &Path) -> bool {
    find_code(root, &project_table(root)).is_some()
}

pub fn propose(
    document: &mut Document,
    root: &Path,
    source: &Path,
    has_interpreter: bool,
) -> Result<Proposal> {
    let project = project_table(root);
    let code = find_code(root, &project).ok_or_else(|| {
        Error::new(format!(
            "there are neither docs nor a Python package in {}",
            root.display()
        ))
        .help("run `docsbuild init` in the folder that holds the package, or its `src`")
    })?;
    if !has_interpreter
        && !environment::with_sphinx(root, root).is_some_and(|it| environment::may_have_sphinx(&it))
    {
        let has_needs = project
            .get("dependencies")
            .is_some_and(|list| list.as_array().is_none_or(|list| !list.is_empty()));
        let needs_install =
            has_needs || project.contains_key("dynamic") || root.join("setup.py").is_file();
        document.set(
            "python",
            "requirements",
            if needs_install {
                vec!["sphinx", "-e ."]
            } else {
                vec!["sphinx"]
            },
        );
    }
    document.set("python", "paths", vec![code.folder]);
    document.set("api", "packages", code.packages.clone());
    let tests = code
        .packages
        .iter()
        .flat_map(|package| ["tests", "test", "conftest"].map(|name| (package, name)));
    let tests = tests.filter(|(package, name)| {
        let path = root.join(code.folder).join(package).join(name);
        path.is_dir() || path.with_extension("py").is_file()
    });
    let patterns = tests
        .flat_map(|(package, name)| [format!("{package}.{name}"), format!("{package}.{name}.*")]);
    document.set("api", "exclude", patterns.collect::<Vec<_>>());
    // Pages of the user's may be in `api` already.
    let reference = ["api", "reference", "api-reference"]
        .into_iter()
        .find(|name| !source.join(name).exists());
    let reference = reference.unwrap_or("generated-api");
    document.set_some(
        "api",
        "dir",
        (reference != "api").then(|| reference.to_owned()),
    );

    let text = |key| {
        project
            .get(key)
            .and_then(toml::Value::as_str)
            .filter(|text| !text.trim().is_empty())
    };
    let name = text("name").unwrap_or(&code.packages[0]);
    let files = [
        ("conf.py", conf(name)),
        (
            "index.rst",
            front_page(name, text("description"), source, reference),
        ),
        (".gitignore", format!("/_build/\n/{reference}/\n")),
    ];
    let mut proposal = Proposal::default();
    for (file, text) in files {
        let name = paths::relative(root, &source.join(file));
        if source.join(file).symlink_metadata().is_err() {
            proposal.files.push((name, text));
        } else if file == "index.rst" {
            proposal.notes.push(Diagnostic {
                help: vec![format!("add `{reference}/index` to its toctree")],
                ..Diagnostic::new(Level::Note, format!("{name} exists, and was left as it is"))
            });
        }
    }
    Ok(proposal)
}

/// `[project]`, or Poetry's older table for the same.
fn project_table(root: &Path) -> toml::Table {
    let text = paths::read_text(&root.join(PYPROJECT))
        .map(|text| text.content)
        .unwrap_or_default();
    let file: toml::Table = text.parse().unwrap_or_default();
    let table = file
        .get("project")
        .or_else(|| file.get("tool")?.get("poetry"));
    table
        .and_then(toml::Value::as_table)
        .cloned()
        .unwrap_or_default()
}

fn find_code(root: &Path, project: &toml::Table) -> Option<Code> {
    let own = project
        .get("name")
        .and_then(toml::Value::as_str)
        .map(|name| name.to_lowercase().replace(['-', '.'], "_"));
    let search = |is_wanted: &dyn Fn(&Path, &str, &str) -> bool| {
        CODE_FOLDERS.into_iter().find_map(|folder| {
            let names = sorted_entries(&root.join(folder))
                .into_iter()
                .filter_map(|path| {
                    let name = path.file_name()?.to_str()?;
                    let name = if path.is_dir() {
                        name
                    } else {
                        name.strip_suffix(".py")?
                    };
                    let is_public = name.starts_with(char::is_alphabetic)
                        && name
                            .chars()
                            .all(|letter| letter.is_alphanumeric() || letter == '_');
                    (is_public
                        && !NOT_THE_PRODUCT.contains(&name)
                        && is_wanted(&path, name, folder))
                    .then(|| name.to_owned())
                });
            let packages: Vec<String> = names.collect();
            (!packages.is_empty()).then_some(Code { folder, packages })
        })
    };
    let has_modules = |path: &Path| {
        let is_module = |file: &PathBuf| {
            file.extension().is_some_and(|ending| ending == "py")
                || file.join("__init__.py").is_file()
        };
        path.is_file() || sorted_entries(path).iter().any(is_module)
    };
    search(&|path, _, _| path.join("__init__.py").is_file()).or_else(|| {
        search(&|path, name, folder| {
            has_modules(path) && (folder == "src" || Some(name.to_lowercase()) == own)
        })
    })
}

fn conf(name: &str) -> String {
    // A JSON string is a Python string too.
    let name = serde_json::Value::from(name);
    format!(
        "\"\"\"Sphinx's settings: https://www.sphinx-doc.org/en/master/usage/configuration.html\"\"\"\n\n\
         project = {name}\n\
         extensions = [\"sphinx.ext.autodoc\", \"sphinx.ext.napoleon\"]\n\
         exclude_patterns = [\"_build\"]\n"
    )
}

fn front_page(name: &str, description: Option<&str>, source: &Path, reference: &str) -> String {
    let title = as_text(name);
    let underline = "=".repeat(title.width().max(4));
    let summary = description
        .map(|text| format!("{}\n\n", as_text(text)))
        .unwrap_or_default();
    let pages = sorted_entries(source)
        .into_iter()
        .filter(|page| page.extension().is_some_and(|ending| ending == "rst"));
    let pages = pages
        .filter_map(|page| Some(page.file_stem()?.to_str()?.to_owned()))
        .chain([format!("{reference}/index")]);
    let listed: String = pages.map(|page| format!("   {page}\n")).collect();
    format!("{title}\n{underline}\n\n{summary}.. toctree::\n   :maxdepth: 2\n\n{listed}")
}

/// One line of reST that shows `text` as it is.
fn as_text(text: &str) -> String {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let first_word = line.split(' ').next().unwrap_or_default();
    // An escaped space is invisible, and keeps the line from starting a list or a directive.
    let starts_markup =
        !line.starts_with(char::is_alphanumeric) || first_word.ends_with(['.', ')']);
    let mut escaped = String::from(if starts_markup { "\\ " } else { "" });
    for letter in line.chars().filter(|letter| !letter.is_control()) {
        if "\\*`_|:".contains(letter) {
            escaped.push('\\');
        }
        escaped.push(letter);
    }
    escaped
}
