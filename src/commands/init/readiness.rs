//! Whether the docs will find what they need, as far as files tell, and the settings that would see to it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use regex::regex;

use super::document::Document;
use super::folders_below;
use crate::base::error::Result;
use crate::base::files;
use crate::config::{Project, paths};
use crate::environment::{self, Wanted, normalised};
use crate::init::Tox;

const SPHINXS_THEMES: [&str; 14] = [
    "agogo",
    "alabaster",
    "basic",
    "bizstyle",
    "classic",
    "default",
    "epub",
    "haiku",
    "nature",
    "nonav",
    "pyramid",
    "scrolls",
    "sphinxdoc",
    "traditional",
];

/// Sets `[python]` keys if they are called for. Returns what the docs will lack all the same.
pub fn provide(
    document: &mut Document,
    project: &Project,
    python: Option<PathBuf>,
    tox: Option<&Tox>,
) -> Result<Vec<String>> {
    let root = &project.root;
    let is_chosen = python.is_some();
    let python = python.or_else(|| environment::with_sphinx(root, root));
    let python = python.filter(|it| environment::may_have_sphinx(it));
    let lacking = lacking(project, python.as_deref())?;
    if lacking.is_empty() || is_chosen {
        return Ok(lacking);
    }
    let package = environment::package_of(project)?;
    let (mut requirements, groups, extras, installs_project) =
        match (Wanted::declared(project, root)?, tox) {
            // A build finds these by itself, but only for want of any Sphinx.
            (Some(wanted), _) if python.is_none() => {
                return wanted.plan(project, root).map(|_| Vec::new());
            }
            (Some(it), _) => {
                let [requirements, groups, extras] = [it.requirements, it.groups, it.extras]
                    .map(|needs| Vec::from_iter(needs.into_iter().map(|it| it.text)));
                (requirements, groups, extras, true)
            }
            (None, Some(tox)) => (
                tox.list("deps"),
                tox.list("dependency_groups"),
                tox.list("extras"),
                tox.installs_project(),
            ),
            (None, None) => return Ok(lacking),
        };
    if groups.is_empty() && extras.is_empty() {
        if requirements.is_empty() {
            return Ok(lacking);
        }
        requirements.extend(
            (installs_project && package.is_installable())
                .then(|| environment::editable(&package.folder, root, &[])),
        );
    }
    for (key, list) in [
        ("requirements", requirements),
        ("groups", groups),
        ("extras", extras),
    ] {
        document.set("python", key, list);
    }
    Ok(Vec::new())
}

/// Sphinx, the extensions and theme that `conf.py` plainly names, and the package that autodoc is to import.
fn lacking(project: &Project, python: Option<&Path>) -> Result<Vec<String>> {
    let setting =
        regex!(r#"(?m)^(?:extensions\b[^=\n]*=\s*[\[(]([^\])]*)|html_theme\s*=\s*(["'][^\n]*))"#);
    let quoted_name = regex!(r#"#.*|["']([\w.-]+)["']"#);
    let conf = paths::read_text(&project.source.join("conf.py"))
        .map(|it| it.content)
        .unwrap_or_default();
    let settings = setting
        .captures_iter(&conf)
        .filter_map(|it| it.get(1).or(it.get(2)));
    let names = settings
        .flat_map(|it| quoted_name.captures_iter(it.as_str()))
        .filter_map(|it| Some(it.get(1)?.as_str()));
    let mut needed: Vec<String> = names.map(str::to_owned).collect();
    let imports_package = needed.iter().any(|it| it.starts_with("sphinx.ext.auto"));
    needed.retain(|it| !it.starts_with("sphinx.") && !SPHINXS_THEMES.contains(&it.as_str()));

    let entries = folders_below(&project.root, 3).flat_map(|it| files::entries(&it));
    let own: BTreeSet<String> = entries
        .filter_map(|it| Some(normalised(it.file_stem()?.to_str()?)))
        .collect();
    needed.retain(|it| !own.contains(&normalised(it.split('.').next().unwrap_or_default())));
    if imports_package && !conf.contains("sys.path") && project.python_paths.is_empty() {
        needed.extend(environment::package_of(project)?.name());
    }
    let installed = python.map(environment::installed_names).unwrap_or_default();
    // A theme's name is often a part of its package's.
    let is_installed = |name: &str| {
        let parts = if name.starts_with("sphinxcontrib.") {
            2
        } else {
            1
        };
        let name = normalised(&Vec::from_iter(name.split('.').take(parts)).join("-"));
        installed
            .iter()
            .any(|it| *it == name || it.contains("theme") && it.contains(&name))
    };
    needed.retain(|it| !is_installed(it));
    Ok(python
        .is_none()
        .then(|| "Sphinx".to_owned())
        .into_iter()
        .chain(needed)
        .collect())
}
