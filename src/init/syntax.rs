//! Reads a Makefile's lines into variables and rules.

use std::collections::BTreeMap;

use super::Omission;
use super::variables::{
    Assignment, Locals, UNKNOWN, Variables, find_outside_references, split_arguments,
};

#[derive(Debug, Default)]
pub struct Makefile {
    pub variables: Variables,
    pub rules: BTreeMap<String, Rule>,
    pub omissions: Vec<Omission>,
}

#[derive(Debug, Default)]
pub struct Rule {
    pub line: usize,
    pub prerequisites: Vec<String>,
    /// Each unexpanded command, with its line.
    pub recipe: Vec<(usize, String)>,
    pub assignments: Vec<Assignment>,
    /// The `## comment` that self-documenting Makefiles put after a rule.
    pub description: Option<String>,
}

/// One `ifeq` or the like that has not ended yet.
struct Conditional {
    line: usize,
    is_active: bool,
    was_taken: bool,
    /// Only running make would tell which branch counts, and that has not been reported yet.
    is_a_guess: bool,
}

#[derive(Default)]
struct Reader {
    makefile: Makefile,
    conditionals: Vec<Conditional>,
    /// The targets that a recipe line would belong to.
    open_targets: Vec<String>,
}

pub fn parse(text: &str) -> Makefile {
    let mut reader = Reader::default();
    let mut lines = logical_lines(text).into_iter();
    while let Some((number, line)) = lines.next() {
        let statement = without_comment(&line);
        let (keyword, rest) = statement
            .split_once(char::is_whitespace)
            .unwrap_or((&statement, ""));
        if line.starts_with('\t') && !reader.open_targets.is_empty() {
            reader.command(number, &line);
        } else if keyword == "define" {
            let body = lines
                .by_ref()
                .map(|(_, line)| line)
                .take_while(|line| line.trim() != "endef");
            let value = body.collect::<Vec<_>>().join("\n");
            let name = rest.trim_end_matches(['=', ':', '?', ' ']);
            reader.statement(number, &format!("{name} = {value}"), &line);
        } else if !reader.conditional(number, keyword, rest.trim()) && !statement.is_empty() {
            reader.statement(number, &statement, &line);
        }
    }
    reader.makefile
}

/// Lines with their continuations, each with the number of its first.
fn logical_lines(text: &str) -> Vec<(usize, String)> {
    let mut joined: Vec<(usize, String)> = Vec::new();
    let mut continues = false;
    for (index, line) in text.trim_start_matches('\u{feff}').lines().enumerate() {
        let backslashes = line.len() - line.trim_end_matches('\\').len();
        let piece = if backslashes % 2 == 1 {
            line[..line.len() - 1].trim_end()
        } else {
            line
        };
        match joined.last_mut().filter(|_| continues) {
            Some((_, open)) => open.extend([" ", piece.trim_start()]),
            None => joined.push((index + 1, piece.to_owned())),
        }
        continues = backslashes % 2 == 1;
    }
    joined
}

fn without_comment(line: &str) -> String {
    let mut marks = line.match_indices('#').map(|(at, _)| at);
    let end = marks
        .find(|at| !line[..*at].ends_with('\\'))
        .unwrap_or(line.len());
    line[..end].trim().replace("\\#", "#")
}

fn assignment(statement: &str) -> Option<Assignment> {
    let (left, value) =
        statement.split_at(find_outside_references(statement, |letter| letter == '=')? + 1);
    let operator = [":::=", "::=", ":=", "?=", "+=", "!=", "="]
        .into_iter()
        .find(|operator| left.ends_with(operator))?;
    let words: Vec<&str> = left[..left.len() - operator.len()]
        .split_whitespace()
        .collect();
    let (name, modifiers) = words.split_last()?;
    let is_plain = !name.contains(':')
        && modifiers
            .iter()
            .all(|word| ["export", "override", "private"].contains(word));
    is_plain.then(|| Assignment {
        name: (*name).to_owned(),
        operator,
        value: value.trim().to_owned(),
        exported: modifiers.contains(&"export"),
    })
}

impl Reader {
    fn expand(&self, text: &str) -> String {
        self.makefile.variables.expand(text, &Locals::new())
    }

    fn is_active(&self) -> bool {
        self.conditionals
            .last()
            .is_none_or(|conditional| conditional.is_active)
    }

    /// Says whether the line was a conditional's.
    fn conditional(&mut self, line: usize, keyword: &str, rest: &str) -> bool {
        let (keyword, rest) = match keyword.find('(') {
            Some(at) => (&keyword[..at], format!("{} {rest}", &keyword[at..])),
            None => (keyword, rest.to_owned()),
        };
        let (earlier, verdict) = match keyword {
            "ifeq" | "ifneq" | "ifdef" | "ifndef" => (None, self.holds(keyword, &rest)),
            "else" => {
                let chained = rest.split_once(char::is_whitespace);
                (
                    self.conditionals.pop(),
                    chained.map_or(Some(true), |(keyword, rest)| self.holds(keyword, rest)),
                )
            }
            "endif" => {
                self.conditionals.pop();
                return true;
            }
            _ => return false,
        };
        let was_taken = earlier.as_ref().is_some_and(|earlier| earlier.was_taken);
        let is_reached = self.is_active() && !was_taken;
        let is_active = is_reached && verdict.unwrap_or(keyword == "ifneq");
        self.conditionals.push(Conditional {
            line: earlier.as_ref().map_or(line, |earlier| earlier.line),
            is_active,
            was_taken: was_taken || is_active,
            is_a_guess: (is_reached && verdict.is_none())
                || earlier.is_some_and(|earlier| earlier.is_a_guess),
        });
        true
    }

    fn holds(&self, keyword: &str, operands: &str) -> Option<bool> {
        let operands = operands.trim();
        let (left, right) = if keyword.ends_with("def") {
            (
                self.makefile
                    .variables
                    .value(&self.expand(operands), &Locals::new()),
                String::new(),
            )
        } else if let Some(inside) = operands
            .strip_prefix('(')
            .and_then(|rest| rest.strip_suffix(')'))
        {
            let [left, right] = split_arguments(inside)[..] else {
                return None;
            };
            (self.expand(left), self.expand(right))
        } else {
            let [left, right] = &shlex::split(operands)?[..] else {
                return None;
            };
            (self.expand(left), self.expand(right))
        };
        let is_known = !left.contains(UNKNOWN) && !right.contains(UNKNOWN);
        is_known.then(|| (left.trim() == right.trim()) == matches!(keyword, "ifeq" | "ifndef"))
    }

    /// Says whether the line at hand counts, and reports a condition on it that could not be decided.
    fn counts(&mut self) -> bool {
        if let Some(guess) = self
            .conditionals
            .last_mut()
            .filter(|conditional| conditional.is_a_guess)
        {
            guess.is_a_guess = false;
            let what = "this condition depends on a command's output, so its two sides were taken to differ";
            self.makefile.omissions.push(Omission::new(
                guess.line,
                what,
                "check the settings that it governs",
            ));
        }
        self.is_active()
    }

    fn command(&mut self, line: usize, text: &str) {
        if !self.counts() {
            return;
        }
        for target in &self.open_targets {
            if !self.makefile.variables.spend(text.len() + 64) {
                break;
            }
            self.makefile
                .rules
                .entry(target.clone())
                .or_default()
                .recipe
                .push((line, text.trim().to_owned()));
        }
    }

    fn statement(&mut self, line: usize, statement: &str, written: &str) {
        let is_message = ["$(error", "$(info", "$(warning"]
            .iter()
            .any(|call| statement.starts_with(call));
        if is_message || !self.counts() {
            return;
        }
        let words: Vec<&str> = statement.split_whitespace().collect();
        // make itself refuses a recipe whose tabs an editor has turned into spaces, but its meaning is plain.
        let is_indented_command = written.starts_with("  ") && !self.open_targets.is_empty();
        let is_spaced_assignment = words
            .get(1)
            .is_some_and(|word| word.ends_with('=') && word.len() <= 2);
        if is_indented_command && !is_spaced_assignment {
            return self.command(line, written);
        }
        self.open_targets.clear();
        if let Some(mut assignment) = assignment(statement) {
            assignment.name = self.expand(&assignment.name);
            return self.makefile.variables.assign(&assignment);
        }
        let (what, advice) = match (
            words.as_slice(),
            find_outside_references(statement, |letter| letter == ':'),
        ) {
            (["export", names @ ..], None) => {
                return names
                    .iter()
                    .for_each(|name| self.makefile.variables.export(name));
            }
            (["unexport" | "vpath" | "undefine", ..], _) => return,
            (["include" | "-include" | "sinclude", ..], _) => (
                "the included file was not read",
                "carry over its settings by hand",
            ),
            (_, Some(colon)) => {
                return self.rule(
                    line,
                    &statement[..colon],
                    statement[colon..].trim_start_matches(':'),
                    written,
                );
            }
            (_, None) => (
                "this line was not understood",
                "carry it over by hand, if it bears on the docs",
            ),
        };
        self.makefile
            .omissions
            .push(Omission::new(line, what, advice));
    }

    fn rule(&mut self, line: usize, targets: &str, rest: &str, written: &str) {
        let targets: Vec<String> = self
            .expand(targets)
            .split_whitespace()
            .map(str::to_owned)
            .collect();
        if targets.iter().any(|target| target.contains(UNKNOWN)) {
            let what = "only running make would give the names of these targets";
            self.makefile
                .omissions
                .push(Omission::new(line, what, "add a [target.NAME] for each"));
        }
        let own_variable = assignment(rest);
        let (prerequisites, command) = match (&own_variable, rest.split_once(';')) {
            (Some(_), _) => ("", None),
            (None, Some((prerequisites, command))) => (prerequisites, Some(command)),
            (None, None) => (rest, None),
        };
        // A static pattern rule, `a b: %: c`, has its prerequisites after the pattern.
        let prerequisites = self.expand(prerequisites);
        let prerequisites = prerequisites.rsplit(':').next().unwrap_or_default();
        let description = written
            .split_once("## ")
            .map(|(_, text)| text.trim().replace(UNKNOWN, "?"));
        for target in &targets {
            if !self
                .makefile
                .variables
                .spend(written.len() + 24 * prerequisites.len())
            {
                break;
            }
            let rule = self.makefile.rules.entry(target.clone()).or_default();
            if rule.line == 0 {
                rule.line = line;
            }
            rule.prerequisites.extend(
                prerequisites
                    .split_whitespace()
                    .filter(|word| *word != "|")
                    .map(str::to_owned),
            );
            rule.assignments.extend(own_variable.clone());
            rule.description = rule.description.take().or_else(|| description.clone());
        }
        self.open_targets = targets;
        if let Some(command) = command {
            self.command(line, command);
        }
    }
}
