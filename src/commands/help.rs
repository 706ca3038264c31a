//! `docsbuild help`, `--help` and `-M help`: the commands, and the targets of the project at hand.

use std::path::Path;

use clap::CommandFactory;

use super::cli::{self, Cli, Folders, Global, STYLES};
use super::{Outcome, session};
use crate::base::error::{Error, Result};
use crate::base::shell::{Shell, printable};
use crate::config::file::Target;
use crate::config::layout::{self, Hints};
use crate::config::load::Config;
use crate::config::{nearest, paths, targets};

const FOOTER: &str =
    "An extension's builder is a target too. `docsbuild help NAME` lists the options of one.";

pub fn run(global: &Global, name: Option<&str>, shell: &Shell) -> Result<Outcome> {
    let cwd = paths::current_dir()?;
    let config = config(
        &session::hints(global, &Folders::default(), &cwd),
        &cwd,
        shell,
    );
    let Some(name) = name else {
        let mut grammar = Cli::command().after_help(format!("{}\n{FOOTER}", target_lists(&config)));
        shell.answer_styled(grammar.render_help().ansi().to_string().trim_end());
        return Ok(Outcome::Done);
    };
    let mut grammar = match config.settings.target.get(name) {
        Some(target) => {
            Cli::command().subcommand(cli::target_command(name, &description(name, target)))
        }
        None => cli::whole_grammar(),
    };
    grammar.build();
    if let Some(command) = grammar.find_subcommand_mut(name) {
        shell.answer_styled(command.render_help().ansi().to_string().trim_end());
        return Ok(Outcome::Done);
    }
    let known = grammar.get_subcommands().map(clap::Command::get_name);
    let next_step = match nearest(
        name,
        known.chain(config.settings.target.keys().map(String::as_str)),
    ) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => "`docsbuild help` lists them".to_owned(),
    };
    Err(Error::new(format!("there is no command or target `{name}`")).help(next_step))
}

pub fn for_make(hints: &Hints, cwd: &Path, shell: &Shell) -> Outcome {
    let others = [
        (
            "check",
            "Every warning that `html` would give, with no site",
        ),
        ("clean", "Remove what builds made, generated stubs too"),
    ];
    shell.answer_styled(&format!(
        "docsbuild {}\nRun `make TARGET` with one of these.\n\n{}\n{}",
        env!("CARGO_PKG_VERSION"),
        target_lists(&config(hints, cwd, shell)),
        section(
            "Commands",
            others
                .into_iter()
                .map(|(name, about)| (name, about.to_owned()))
        )
        .trim_end(),
    ));
    Outcome::Done
}

/// A broken config is reported, but help is still given.
fn config(hints: &Hints, cwd: &Path, shell: &Shell) -> Config {
    let found = match &hints.config {
        Some(file) => Config::read(file).map(Some),
        None => layout::nearest_config(hints.source.as_deref().unwrap_or(cwd)),
    };
    found
        .inspect_err(|error| shell.error(&error.0))
        .ok()
        .flatten()
        .unwrap_or_default()
}

fn target_lists(config: &Config) -> String {
    let own = &config.settings.target;
    let stock = targets::STOCK
        .iter()
        .filter(|(name, _)| !own.contains_key(*name));
    let stock = section(
        "Targets",
        stock.map(|(name, about)| (*name, (*about).to_owned())),
    );
    if own.is_empty() {
        return stock;
    }
    let rows = own
        .iter()
        .map(|(name, target)| (name.as_str(), description(name, target)));
    format!("{}\n{stock}", section("This project's targets", rows))
}

fn section<'a>(heading: &str, rows: impl Iterator<Item = (&'a str, String)>) -> String {
    let (header, literal) = (STYLES.get_header(), STYLES.get_literal());
    let rows: Vec<_> = rows.collect();
    let width = rows
        .iter()
        .map(|(name, _)| name.chars().count())
        .max()
        .unwrap_or(0);
    let lines = rows
        .iter()
        .map(|(name, about)| format!("  {literal}{name:width$}{literal:#}  {about}\n"));
    format!(
        "{header}{heading}:{header:#}\n{}",
        lines.collect::<String>()
    )
}

fn description(name: &str, target: &Target) -> String {
    let text = target.description.clone().unwrap_or_else(|| {
        if let Some(first) = target.run.first() {
            return format!(
                "Runs `{}`{}",
                first.join(" "),
                if target.run.len() > 1 {
                    " and more"
                } else {
                    ""
                }
            );
        }
        let builder = target.builder.as_deref().unwrap_or(name);
        let stock = targets::STOCK.iter().find(|(stock, _)| *stock == builder);
        let about = stock.map_or_else(
            || format!("The {builder} builder"),
            |(_, about)| (*about).to_owned(),
        );
        if target.args.is_empty() {
            about
        } else {
            format!("{about}, with {}", target.args.join(" "))
        }
    });
    printable::line(&text)
}
