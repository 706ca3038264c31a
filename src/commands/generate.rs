//! `completions`, `manpage` and `schema`: files made from the definitions of the command line and the config.

use super::{Outcome, cli};
use crate::base::shell::Shell;
use crate::config::file;

pub fn completions(kind: clap_complete::Shell, shell: &Shell) -> Outcome {
    let mut script = Vec::new();
    // The generators take the first word for the program's name.
    let mut grammar = cli::whole_grammar().no_binary_name(false);
    clap_complete::generate(kind, &mut grammar, "docsbuild", &mut script);
    shell.answer(String::from_utf8_lossy(&script).trim_end());
    Outcome::Done
}

/// One page for everything: the options of a target stand for those of the commands that build.
pub fn manpage(shell: &Shell) -> Outcome {
    let grammar = cli::whole_grammar();
    let mut options: Vec<clap::Arg> = Vec::new();
    let commands = ["html", "check", "serve", "init"]
        .into_iter()
        .filter_map(|name| grammar.find_subcommand(name));
    for option in commands.flat_map(clap::Command::get_arguments) {
        if !option.is_positional()
            && options
                .iter()
                .all(|known| known.get_id() != option.get_id())
        {
            options.push(option.clone());
        }
    }
    let mut page = Vec::new();
    let manual = clap_mangen::Man::new(grammar.args(options).after_help(EXIT_STATUS));
    manual
        .render(&mut page)
        .expect("writing to memory cannot fail");
    // There is no page for each command, for the list of them to refer to.
    let page = String::from_utf8_lossy(&page);
    let lines = page.lines().map(|line| {
        let command = line
            .strip_prefix("docsbuild\\-")
            .and_then(|line| line.strip_suffix("(1)"));
        command.map_or_else(|| line.to_owned(), |name| format!("\\fB{name}\\fR"))
    });
    shell.answer(lines.collect::<Vec<_>>().join("\n"));
    Outcome::Done
}

const EXIT_STATUS: &str = "The exit status is 0 when the job is done, 1 for findings (warnings under check or -W, failed \
                           doctests, broken links, a --verify difference), and 2 when the job could not be done.";

pub fn schema(shell: &Shell) -> Outcome {
    shell.answer(format_args!("{:#}", file::schema()));
    Outcome::Done
}
