//! Make's variables, and the expansion of `$(...)` as far as it goes without running anything.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};

use super::functions;

/// Stands in the expanded text for a value that only running make would give.
pub const UNKNOWN: char = '\0';
const DEPTH_LIMIT: usize = 64;
/// Bytes that one Makefile may expand in all, since a few lines can double a text again and again.
const WORK_LIMIT: usize = 8 << 20;
const COST_OF_A_STEP: usize = 64;

#[derive(Clone, Debug)]
pub struct Assignment {
    pub name: String,
    pub operator: &'static str,
    pub value: String,
    pub exported: bool,
}

#[derive(Debug)]
pub struct Variables {
    values: BTreeMap<String, String>,
    exported: BTreeSet<String>,
    /// A variable that refers to itself has no value.
    being_expanded: RefCell<BTreeSet<String>>,
    work_left: Cell<usize>,
}

/// What holds for one recipe only, unexpanded: `$@`, a target's own variables, and those given to `$(MAKE)`.
pub type Locals = BTreeMap<String, String>;

impl Default for Variables {
    fn default() -> Self {
        let unknown = UNKNOWN.to_string();
        let built_in = [
            ("MAKE", "make"),
            ("RM", "rm -f"),
            ("CURDIR", "."),
            ("PWD", "."),
            ("MAKEFILE_LIST", "Makefile"),
            ("HOME", &unknown),
        ];
        Self {
            values: built_in
                .iter()
                .map(|(name, value)| ((*name).to_owned(), (*value).to_owned()))
                .collect(),
            exported: BTreeSet::new(),
            being_expanded: RefCell::default(),
            work_left: Cell::new(WORK_LIMIT),
        }
    }
}

impl Variables {
    pub fn assign(&mut self, assignment: &Assignment) {
        let value = self.after(assignment, &Locals::new());
        self.values.insert(assignment.name.clone(), value);
        if assignment.exported {
            self.export(&assignment.name);
        }
    }

    pub fn export(&mut self, name: &str) {
        self.exported.insert(name.to_owned());
    }

    pub fn exported(&self) -> impl Iterator<Item = &String> {
        self.exported.iter()
    }

    /// The unexpanded value that the variable has after this assignment.
    pub fn after(&self, assignment: &Assignment, locals: &Locals) -> String {
        let Assignment { name, value, .. } = assignment;
        let old = locals.get(name).or_else(|| self.values.get(name));
        match (assignment.operator, old) {
            (_, Some(old)) if !self.spend(old.len()) => UNKNOWN.to_string(),
            ("?=", Some(old)) => old.clone(),
            ("+=", Some(old)) => format!("{old} {value}"),
            (":=" | "::=" | ":::=", _) => self.expand(value, locals).replace('$', "$$"),
            ("!=", _) => UNKNOWN.to_string(),
            _ => value.clone(),
        }
    }

    pub fn value(&self, name: &str, locals: &Locals) -> String {
        self.lookup(name, locals, 0)
    }

    pub fn expand(&self, text: &str, locals: &Locals) -> String {
        self.expand_at(text, locals, 0)
    }

    /// Takes from the work that is left, and says whether there was enough.
    pub fn spend(&self, bytes: usize) -> bool {
        let left = self.work_left.get().checked_sub(bytes + COST_OF_A_STEP);
        self.work_left.set(left.unwrap_or(0));
        left.is_some()
    }

    pub fn is_exhausted(&self) -> bool {
        self.work_left.get() == 0
    }

    fn expand_at(&self, text: &str, locals: &Locals, depth: usize) -> String {
        if depth > DEPTH_LIMIT || !self.spend(text.len()) {
            return UNKNOWN.to_string();
        }
        let (mut expanded, mut rest) = (String::new(), text);
        while let Some((before, after)) = rest.split_once('$') {
            expanded.push_str(before);
            let Some(first) = after.chars().next() else {
                return expanded;
            };
            rest = &after[first.len_utf8()..];
            if first == '$' {
                expanded.push('$');
            } else if first != '(' && first != '{' {
                expanded.push_str(&self.lookup(&first.to_string(), locals, depth));
            } else if let Some(end) =
                find_outside_references(rest, |letter| letter == ')' || letter == '}')
            {
                expanded.push_str(&self.reference(&rest[..end], locals, depth));
                rest = &rest[end + 1..];
            } else {
                return format!("{expanded}{UNKNOWN}");
            }
        }
        expanded + rest
    }

    fn lookup(&self, name: &str, locals: &Locals, depth: usize) -> String {
        let Some(value) = locals.get(name).or_else(|| self.values.get(name)) else {
            return String::new();
        };
        if !self.being_expanded.borrow_mut().insert(name.to_owned()) {
            return UNKNOWN.to_string();
        }
        let expanded = self.expand_at(value, locals, depth + 1);
        self.being_expanded.borrow_mut().remove(name);
        expanded
    }

    /// The value of `$(inside)`.
    fn reference(&self, inside: &str, locals: &Locals, depth: usize) -> String {
        let expand = |text: &str| self.expand_at(text, locals, depth + 1);
        let Some(space) = find_outside_references(inside, char::is_whitespace) else {
            let name = expand(inside);
            return match name.split_once(':') {
                _ if name.contains(UNKNOWN) => UNKNOWN.to_string(),
                Some((name, change)) => self.substituted(&self.lookup(name, locals, depth), change),
                None => self.lookup(&name, locals, depth),
            };
        };
        let (function, argument) = (&inside[..space], inside[space..].trim_start());
        let arguments = split_arguments(argument);
        match (function, arguments.as_slice()) {
            ("shell", ["pwd"]) => ".".to_owned(),
            ("strip" | "abspath" | "realpath", _) => expand(argument).trim().to_owned(),
            ("info" | "warning", _) => String::new(),
            ("or", _) => {
                let mut values = arguments.iter().map(|argument| expand(argument));
                values
                    .find(|value| !value.trim().is_empty())
                    .unwrap_or_default()
            }
            ("if", [condition, then, otherwise @ ..]) => match expand(condition).trim() {
                "" => expand(&otherwise.join(",")),
                value if value.contains(UNKNOWN) => UNKNOWN.to_string(),
                _ => expand(then),
            },
            ("foreach", [name, list, text]) => {
                let (name, list) = (expand(name), expand(list));
                let mut locals = locals.clone();
                let copied = locals
                    .iter()
                    .map(|(name, value)| name.len() + value.len() + COST_OF_A_STEP);
                if list.contains(UNKNOWN) || !self.spend(copied.sum()) {
                    return UNKNOWN.to_string();
                }
                let each = list.split_whitespace().map(|word| {
                    locals.insert(name.trim().to_owned(), word.replace('$', "$$"));
                    self.expand_at(text, &locals, depth + 1)
                });
                each.collect::<Vec<_>>().join(" ")
            }
            _ => {
                let values = Vec::from_iter(arguments.iter().map(|argument| expand(argument)));
                self.apply(function, &Vec::from_iter(values.iter().map(String::as_str)))
            }
        }
    }

    /// `$(NAME:old=new)`.
    fn substituted(&self, list: &str, change: &str) -> String {
        match change.split_once('=') {
            Some((old, new)) if old.contains('%') => self.apply("patsubst", &[old, new, list]),
            Some((old, new)) => {
                self.apply("patsubst", &[&format!("%{old}"), &format!("%{new}"), list])
            }
            None => UNKNOWN.to_string(),
        }
    }

    fn apply(&self, function: &str, arguments: &[&str]) -> String {
        // At worst, each letter of the last argument meets all of the others.
        let (last, others) = arguments.split_last().unwrap_or((&"", &[]));
        let cost = last.len().saturating_mul(1 + others.concat().len());
        let is_known = !arguments.iter().any(|text| text.contains(UNKNOWN));
        let value = (is_known && self.spend(cost.min(WORK_LIMIT)))
            .then(|| functions::apply(function, arguments));
        value.flatten().unwrap_or_else(|| UNKNOWN.to_string())
    }
}

/// The position of the first such letter that is not inside brackets.
pub fn find_outside_references(text: &str, is_wanted: impl Fn(char) -> bool) -> Option<usize> {
    let mut depth = 0_usize;
    for (at, letter) in text.char_indices() {
        match letter {
            _ if depth == 0 && is_wanted(letter) => return Some(at),
            '(' | '{' => depth += 1,
            ')' | '}' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    None
}

pub fn split_arguments(mut text: &str) -> Vec<&str> {
    let mut arguments = Vec::new();
    while let Some(comma) = find_outside_references(text, |letter| letter == ',') {
        arguments.push(&text[..comma]);
        text = &text[comma + 1..];
    }
    arguments.push(text);
    arguments
}
