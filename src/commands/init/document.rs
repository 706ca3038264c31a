//! Writes a `docsbuild.toml` as a person would: tables in order, and no key that says nothing.

use std::path::PathBuf;

use toml::Value;
use toml_writer::ToTomlKey;

use crate::config::file::Target;

const HEADER: &str =
    "# Settings for docsbuild. Every key is optional; `docsbuild schema` describes them.\n";
const LINE_WIDTH: usize = 100;

#[derive(Default)]
pub struct Document {
    text: String,
    open_table: String,
}

impl Document {
    /// The keys of one table must be set one after another.
    pub fn set(&mut self, table: &str, key: &str, value: impl Into<Value>) {
        let value = value.into();
        if value.as_array().is_some_and(Vec::is_empty)
            || value.as_table().is_some_and(toml::Table::is_empty)
        {
            return;
        }
        if self.open_table != table {
            self.text.push_str(&format!("\n[{table}]\n"));
            table.clone_into(&mut self.open_table);
        }
        let line = format!("{key} = {value}\n");
        match value.as_array().filter(|_| line.len() > LINE_WIDTH) {
            Some(items) => {
                let rows: String = items.iter().map(|item| format!("    {item},\n")).collect();
                self.text.push_str(&format!("{key} = [\n{rows}]\n"));
            }
            None => self.text.push_str(&line),
        }
    }

    pub fn set_some(&mut self, table: &str, key: &str, value: Option<String>) {
        if let Some(value) = value {
            self.set(table, key, value);
        }
    }

    pub fn target(&mut self, name: &str, target: &Target) {
        let table = format!("target.{}", name.to_toml_key());
        let text = |path: &Option<PathBuf>| {
            path.as_ref()
                .map(|path| path.to_string_lossy().into_owned())
        };
        self.set_some(&table, "description", target.description.clone());
        self.set_some(&table, "builder", target.builder.clone());
        self.set(&table, "args", target.args.clone());
        self.set_some(&table, "out", text(&target.out));
        self.set(&table, "env", target.env.clone());
        self.set_some(&table, "steps-cwd", text(&target.steps_cwd));
        for (key, steps) in [
            ("before", &target.before),
            ("run", &target.run),
            ("after", &target.after),
        ] {
            self.set(&table, key, steps.clone());
        }
    }

    pub fn finish(self) -> String {
        format!("{HEADER}{}", self.text)
    }
}
