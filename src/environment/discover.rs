//! Finds interpreters by looking at files, which is much quicker than starting one.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::need::normalised;
use super::pyenv;
use crate::base::error::{Error, Result};
use crate::base::files::entries;
use crate::base::interrupt::run_to_end;
use crate::base::system;
use crate::config::{layout, paths};

/// The interpreter of the environment in `prefix`: a virtual one, or conda's.
pub fn interpreter_in(prefix: &Path) -> Option<PathBuf> {
    let places = [
        "bin/python",
        "bin/python3",
        "Scripts/python.exe",
        "python.exe",
    ];
    places
        .iter()
        .map(|place| prefix.join(place))
        .find(|python| python.is_file())
}

/// The folders that activating the interpreter's environment would put on `PATH`.
pub fn script_folders(python: &Path) -> Vec<PathBuf> {
    let beside = python
        .parent()
        .into_iter()
        .flat_map(|folder| [folder.to_owned(), folder.join("Scripts")]);
    beside.filter(|folder| folder.is_dir()).collect()
}

/// A program on `PATH`, seen through a pyenv shim.
pub fn on_path(name: &str, cwd: &Path) -> Option<PathBuf> {
    which::which_all(name)
        .ok()?
        .find_map(|found| pyenv::see_through(cwd.join(found), cwd))
}

/// The interpreter that a user means by a path to one, a path to its environment, or a name on `PATH`.
pub fn named(name: &Path, base: &Path) -> Result<PathBuf> {
    let path = base.join(name);
    // The last part stays as it is: a virtual environment's interpreter is a link to one outside it.
    let path = match (path.parent(), path.file_name()) {
        (Some(folder), Some(file)) => paths::resolve(base, folder).join(file),
        _ => path,
    };
    let bare = name.to_str().filter(|_| name.components().count() == 1);
    let found = interpreter_in(&path)
        .or_else(|| {
            which::which(&path)
                .ok()
                .and_then(|found| pyenv::see_through(found, base))
        })
        .or_else(|| on_path(bare?, base))
        // A config is shared between systems, whose environments are laid out differently.
        .or_else(|| {
            interpreter_in(path.parent()?.parent()?)
                .filter(|_| is_laid_out_for_another_system(&path))
        });
    found.map(|it| behind_shim(it, base)).ok_or_else(|| {
        let cause = match path.symlink_metadata() {
            Ok(entry) if entry.is_dir() => "is a folder that holds no Python",
            Ok(_) if path.exists() => "is not executable",
            Ok(_) => "is a broken link",
            Err(_) => "was not found",
        };
        Error::new(format!("the interpreter {} {cause}", name.display()))
            .help("give the path of a Python that has Sphinx, or of its virtual environment")
    })
}

/// A shim of asdf or mise chooses a Python anew each time, so only running it can tell which.
fn behind_shim(python: PathBuf, cwd: &Path) -> PathBuf {
    if !python.parent().is_some_and(|it| it.ends_with("shims")) {
        return python;
    }
    let mut command = Command::new(&python);
    command.args(["-c", "import sys; sys.stdout.write(sys.executable)"]);
    command.stdin(Stdio::null()).stderr(Stdio::null());
    let answer = run_to_end(command.current_dir(cwd).stdout(Stdio::piped())).ok();
    let named = answer.map(|it| PathBuf::from(&*String::from_utf8_lossy(&it.stdout)));
    named.filter(|it| it.is_file()).unwrap_or(python)
}

fn is_laid_out_for_another_system(python: &Path) -> bool {
    python.ends_with(if system::IS_WINDOWS {
        "bin/python"
    } else {
        "Scripts/python.exe"
    })
}

/// The environments that the user works in, in the order of choice.
fn candidates(root: &Path, cwd: &Path) -> Vec<PathBuf> {
    let repository = layout::repository(root);
    let checkout = root
        .ancestors()
        .take_while(|folder| folder.starts_with(&repository));
    let own = checkout.chain([cwd]).map(|folder| folder.join(".venv"));
    // conda activates its `base` in every shell, so that is nobody's choice.
    let is_base = std::env::var_os("CONDA_DEFAULT_ENV").is_some_and(|name| name == "base");
    let conda = path_in("CONDA_PREFIX", cwd);
    let (chosen, base) = if is_base {
        (None, conda)
    } else {
        (conda, None)
    };
    let prefixes = path_in("VIRTUAL_ENV", cwd)
        .into_iter()
        .chain(chosen)
        .chain(own)
        .chain(base);
    prefixes
        .filter_map(|prefix| interpreter_in(&prefix))
        .collect()
}

fn path_in(variable: &str, cwd: &Path) -> Option<PathBuf> {
    paths::from_variable(variable).map(|path| cwd.join(path))
}

/// The first of the usual places that has Sphinx.
pub fn with_sphinx(root: &Path, cwd: &Path) -> Option<PathBuf> {
    // `uv run --with` lays an environment over the project's, and puts it first on `PATH`.
    let first = std::env::var_os("PATH").and_then(|list| std::env::split_paths(&list).next());
    let overlay = first.and_then(|folder| beside(&folder.join("python")));
    let overlay = overlay.filter(|python| settings(python).contains("extends-environment"));
    // `python -m docsbuild` names its interpreter. The environment of `uv tool install` has no Sphinx.
    let installed_in = path_in("DOCSBUILD_LAUNCHER", cwd)
        .or_else(|| beside(&system::real_path(std::env::current_exe().ok()?).ok()?));
    let mut all = overlay
        .into_iter()
        .chain(installed_in)
        .chain(candidates(root, cwd));
    all.find(|python| may_have_sphinx(python))
        .or_else(|| behind_script(&on_path("sphinx-build", cwd)?, cwd))
}

/// For when none has Sphinx: the first that has Python, for the error to name.
pub fn without_sphinx(root: &Path, cwd: &Path) -> Result<PathBuf> {
    candidates(root, cwd).into_iter().next().ok_or_else(|| {
        Error::new("no Python interpreter with Sphinx was found")
            .help("activate the environment that has Sphinx, or name its interpreter with `--python`")
            .help("or let docsbuild keep an environment: list what the docs need in a dependency group `docs`, or in docs/requirements.txt")
    })
}

/// The interpreter of the environment that a program is installed in.
fn beside(program: &Path) -> Option<PathBuf> {
    let folder = program
        .parent()
        .filter(|folder| folder.ends_with("bin") || folder.ends_with("Scripts"))?;
    interpreter_in(folder.parent()?)
}

/// The interpreter that a console script starts.
fn behind_script(script: &Path, cwd: &Path) -> Option<PathBuf> {
    if let Some(shims) = script.parent().filter(|it| it.ends_with("shims")) {
        let python = which::which_in("python3", Some(shims), cwd)
            .or_else(|_| which::which_in("python", Some(shims), cwd));
        return Some(behind_shim(python.ok()?, cwd)).filter(|it| may_have_sphinx(it));
    }
    if script
        .extension()
        .is_some_and(|it| it.eq_ignore_ascii_case("exe"))
    {
        let launched = system::launched_by(&fs::read(script).ok()?).filter(|it| it.is_file());
        return launched.or_else(|| beside(script));
    }
    let mut head = Vec::new();
    File::open(script)
        .ok()?
        .take(4096)
        .read_to_end(&mut head)
        .ok()?;
    let head = String::from_utf8_lossy(&head);
    let first = head
        .lines()
        .next()
        .and_then(|line| line.strip_prefix("#!"))
        .unwrap_or_default()
        .trim();
    // Installers start a long path, or one with spaces, from a line of shell.
    let through_shell = head
        .lines()
        .nth(1)
        .and_then(|line| line.strip_prefix("'''exec' "));
    let words = shlex::split(through_shell.unwrap_or(first)).unwrap_or_default();
    let is_python = |word: &&str| {
        let name = Path::new(word)
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        name.starts_with("python") || name.starts_with("pypy")
    };
    let mut pythons = words
        .iter()
        .map(String::as_str)
        .chain([first])
        .filter(is_python);
    let written = pythons.find_map(|word| named(Path::new(word), cwd).ok());
    written.or_else(|| beside(&system::real_path(script).ok()?))
}

fn prefix_of(python: &Path) -> Option<&Path> {
    let folder = python.parent()?;
    if folder.ends_with("bin") || folder.ends_with("Scripts") {
        folder.parent()
    } else {
        Some(folder)
    }
}

/// The folders that the interpreter imports installed packages from, as far as files tell.
pub fn package_folders(python: &Path) -> Vec<PathBuf> {
    let Some(prefix) = prefix_of(python) else {
        return Vec::new();
    };
    let libraries = entries(&prefix.join("lib")).chain([prefix.join("Lib")]);
    let sites: Vec<PathBuf> = libraries
        .flat_map(|lib| [lib.join("site-packages"), lib.join("dist-packages")])
        .collect();
    let mut folders: Vec<PathBuf> = std::env::var_os("PYTHONPATH")
        .iter()
        .flat_map(std::env::split_paths)
        .collect();
    for site in sites {
        for file in
            entries(&site).filter(|file| file.extension().is_some_and(|ending| ending == "pth"))
        {
            folders.extend(
                fs::read_to_string(file)
                    .unwrap_or_default()
                    .lines()
                    // uv's overlay adds the folders below it with `site.addsitedir("...")`.
                    .flat_map(|line| {
                        line.split('"')
                            .skip(usize::from(line.contains("addsitedir")))
                            .step_by(2)
                    })
                    .map(|line| site.join(line.replace("\\\\", "\\"))),
            );
        }
        folders.push(site);
    }
    folders
}

fn settings(python: &Path) -> String {
    let file = prefix_of(python).map(|prefix| prefix.join("pyvenv.cfg"));
    file.and_then(|file| fs::read_to_string(file).ok())
        .unwrap_or_default()
}

/// The names of its modules and distributions, normalised. Those of `sphinxcontrib` have that in front.
pub fn installed_names(python: &Path) -> Vec<String> {
    let name = |entry: PathBuf| {
        Some(normalised(
            entry.file_name()?.to_str()?.split(['-', '.']).next()?,
        ))
    };
    let in_folder = |folder: &PathBuf| {
        let contributed = entries(&folder.join("sphinxcontrib")).filter_map(name);
        entries(folder)
            .filter_map(name)
            .chain(contributed.map(|it| format!("sphinxcontrib-{it}")))
    };
    package_folders(python).iter().flat_map(in_folder).collect()
}

pub fn may_have_sphinx(python: &Path) -> bool {
    settings(python).contains("include-system-site-packages = true")
        || package_folders(python)
            .iter()
            .any(|folder| folder.join("sphinx/__init__.py").is_file())
}

/// The major and minor version of the interpreter's Sphinx, by the name of its metadata folder.
pub fn sphinx_version(python: &Path) -> Option<(u32, u32)> {
    package_folders(python)
        .iter()
        .flat_map(|folder| entries(folder))
        .find_map(|entry| {
            let name = entry.file_name()?.to_str()?.to_lowercase();
            let mut numbers = name
                .strip_prefix("sphinx-")?
                .split('.')
                .map(|number| number.parse().ok());
            Some((numbers.next()??, numbers.next()??))
        })
}
