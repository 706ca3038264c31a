//! What the binary does before it needs Python: the config, help, generated files and `clean`.

mod clean;
mod config;
mod help;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

const EXAMPLE: &str = include_str!("../../docsbuild.toml.example");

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
