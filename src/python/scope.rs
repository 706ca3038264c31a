//! Decides which of several statements for one name describes it.

use std::collections::HashMap;

use super::facts::{Binding, Kind};

/// The bindings of one module, class or function, in the order of their first statements.
#[derive(Default)]
pub struct Scope {
    bindings: Vec<Option<Binding>>,
    positions: HashMap<String, usize>,
}

impl Scope {
    /// `fallback_for` is the first line of the `if` or `try` in whose later branch `new` stands.
    pub fn bind(&mut self, new: Binding, fallback_for: Option<usize>) {
        let position = *self
            .positions
            .entry(new.name.clone())
            .or_insert(self.bindings.len());
        if position == self.bindings.len() {
            self.bindings.push(None);
        }
        let slot = &mut self.bindings[position];
        *slot = Some(match slot.take() {
            Some(mut old) if is_other_import(&old, &new, fallback_for) => {
                old.guarded &= new.guarded;
                old.twins.push(new);
                old
            }
            Some(old) if keeps(&old, &new, fallback_for) => merge(old, new),
            Some(old) => merge(new, old),
            None => new,
        });
    }

    pub fn delete(&mut self, name: &str) {
        if let Some(position) = self.positions.remove(name) {
            self.bindings[position] = None;
        }
    }

    pub fn finish(self) -> Vec<Binding> {
        let mut bindings: Vec<Binding> = self.bindings.into_iter().flatten().collect();
        bindings
            .iter_mut()
            .for_each(|binding| binding.twins.sort_by_key(|twin| twin.line));
        bindings
    }
}

/// Which of two branches imports the name is known only at run time.
fn is_other_import(old: &Binding, new: &Binding, fallback_for: Option<usize>) -> bool {
    (old.kind, new.kind) == (Kind::Import, Kind::Import)
        && fallback_for.is_some_and(|line| old.line >= line)
}

/// Whether the earlier statement says more about the name than the later one.
fn keeps(old: &Binding, new: &Binding, fallback_for: Option<usize>) -> bool {
    if new.instance || old.instance {
        return new.instance;
    }
    let declares = new.guarded && (new.kind != Kind::Variable || new.value.is_some());
    let is_placeholder = |binding: &Binding| {
        binding.value.as_deref() == Some("None") || (declares && is_plain_assignment(binding))
    };
    if fallback_for.is_some_and(|line| old.line >= line) && !old.decorated(&["overload"]) {
        // A pure-Python twin of a compiled function has the facts that the import lacks.
        let defines = matches!(new.kind, Kind::Class | Kind::Function);
        return !is_placeholder(old) && (old.guarded || old.kind != Kind::Import || !defines);
    }
    let is_word = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let wraps = new
        .value
        .iter()
        .flat_map(|value| value.split(|c| !is_word(c)))
        .any(|word| word == new.name);
    match (old.kind, new.kind) {
        (Kind::Function, Kind::Function) => new.decorated(&["setter", "deleter", "register"]),
        (Kind::Class | Kind::Function, Kind::Variable) => wraps || new.value.is_none(),
        (Kind::Import, Kind::Variable) => new.value.as_ref().is_none_or(|value| *value == new.name),
        _ => false,
    }
}

fn is_plain_assignment(binding: &Binding) -> bool {
    binding.kind == Kind::Variable && !binding.guarded && binding.value.is_some()
}

fn merge(mut winner: Binding, mut other: Binding) -> Binding {
    winner.masked |= winner.guarded && is_plain_assignment(&other);
    winner.guarded &= other.guarded;
    winner.twins.append(&mut other.twins);
    let same_thing =
        other.kind == Kind::Variable || other.decorated(&["overload"]) || winner.kind == other.kind;
    if same_thing && winner.doc.is_none() {
        winner.doc.clone_from(&other.doc);
    }
    if winner.kind == Kind::Variable && winner.annotation.is_none() {
        winner.annotation.clone_from(&other.annotation);
    }
    if matches!(other.kind, Kind::Class | Kind::Function) {
        winner.twins.push(other);
    }
    winner
}
