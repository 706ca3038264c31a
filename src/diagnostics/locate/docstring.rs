//! Finds the literal or comment that a docstring came from, and a span of the docstring in it.
//!
//! Most docstrings equal one literal, which a checksum proves. One that was put together at run time is found by the
//! text around the span.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::rc::Rc;

use super::Found;
use super::annotation::names;
use super::file::File;
use super::files::{Files, Home};
use super::origin::{InDocstring, Origin, Quote};
use crate::python::non_blank::{NonBlank, checksum, visible};
use crate::python::outline::{Kind, Prose};

/// Names that are followed in the value of one assignment.
const MOST_MENTIONS: usize = 8;
/// Files, and literals in each, that are searched for one warning.
const MOST_CANDIDATES: usize = 64;
/// A huge literal is searched this far around the expected place first.
const WINDOW: usize = 4000;
/// Characters, with the span's own, that must agree in the object's own literal, and in any other.
const ENOUGH_AT_HOME: usize = 8;
const ENOUGH_ELSEWHERE: usize = 16;
/// How far the sign of a placeholder may be from its other end.
const PLACEHOLDER: usize = 16;
/// With this many, no other literal need be tried.
const CONVINCING: usize = 60;

#[derive(Clone)]
struct Literal {
    file: Rc<File>,
    index: usize,
}

impl Literal {
    fn prose(&self) -> &Prose {
        &self.file.outline().prose[self.index]
    }

    fn non_blank(&self) -> &NonBlank {
        &self.prose().non_blank
    }

    fn found(&self, start: usize, length: usize, exact: bool) -> Option<Found> {
        Some(Found::new(
            &self.file,
            self.non_blank().source_of(start..start + length)?,
            exact,
        ))
    }

    fn key(&self) -> (*const File, usize) {
        (Rc::as_ptr(&self.file), self.index)
    }
}

fn literals(file: &Rc<File>, indices: &[usize]) -> Vec<Literal> {
    let literal = |index: &usize| Literal {
        file: file.clone(),
        index: *index,
    };
    indices.iter().take(MOST_CANDIDATES).map(literal).collect()
}

/// A quote as non-blank text.
pub struct Wanted {
    before: Vec<char>,
    pub text: Vec<char>,
    after: Vec<char>,
}

impl Wanted {
    pub fn new(quote: &Quote) -> Self {
        Self {
            before: visible(&quote.before),
            text: visible(&quote.text),
            after: visible(&quote.after),
        }
    }

    fn len(&self) -> usize {
        self.before.len() + self.text.len() + self.after.len()
    }

    /// How many characters agree before and after, if the text is at `start`.
    pub fn sides(&self, non_blank: &[char], start: usize) -> Option<(usize, usize)> {
        let rest = non_blank[start..].strip_prefix(&self.text[..])?;
        let backwards = self
            .before
            .iter()
            .rev()
            .zip(non_blank[..start].iter().rev());
        let forwards = self.after.iter().zip(rest);
        Some((
            backwards.take_while(|(a, b)| a == b).count(),
            forwards.take_while(|(a, b)| a == b).count(),
        ))
    }

    /// How many characters agree in all.
    fn agreement(&self, non_blank: &[char], start: usize) -> Option<usize> {
        let (before, after) = self.sides(non_blank, start)?;
        // A name with none of its markup around it is a mention in prose, or a value for a placeholder.
        let holds_on = |agreed: usize, side: &[char]| agreed > 0 || side.is_empty();
        let is_name = self.text.iter().any(|c| c.is_alphanumeric());
        let is_marked = self.before.last().is_some_and(|c| "`<~".contains(*c));
        let is_whole = holds_on(before, &self.before) && holds_on(after, &self.after);
        (is_whole || !(is_name && is_marked) && before + after >= ENOUGH_AT_HOME)
            .then_some(before + self.text.len() + after)
    }
}

type Identity = (usize, u32, Option<(String, String)>);

#[derive(Default)]
pub struct Docstrings {
    /// The literals at home that each docstring is the end of, when they are put end to end.
    equal: HashMap<Identity, Vec<Literal>>,
    /// How far the last span in each literal was from its offset in the docstring.
    drift: HashMap<(*const File, usize), isize>,
}

impl Docstrings {
    pub fn find(&mut self, files: &Files, origin: &Origin, lead: &InDocstring) -> Option<Found> {
        let wanted = Wanted::new(&lead.quote);
        let identity = (lead.size, lead.checksum, origin.homes.first().cloned());
        let equal = self
            .equal
            .entry(identity)
            .or_insert_with(|| equal_at_home(files, origin, lead));
        let mut from_end = lead.size.saturating_sub(lead.start);
        for literal in equal.iter().rev() {
            let size = literal.non_blank().chars.len();
            if let Some(start) = size.checked_sub(from_end) {
                return literal.found(start, wanted.text.len().min(from_end), lead.exact);
            }
            from_end -= size;
        }

        let written_or_assigned = |home: Home| {
            [
                own_literals(&home),
                assigned_literals(files, &home.member("__doc__"), 2),
            ]
        };
        let own: Vec<_> = files
            .homes(origin)
            .flat_map(written_or_assigned)
            .flatten()
            .collect();
        let at_home = self
            .ranked(own, &wanted, lead.start, ENOUGH_AT_HOME)
            .into_iter()
            .next();
        if let Some((agreed, start, literal)) = &at_home
            && *agreed >= CONVINCING.min(wanted.len())
        {
            return literal.found(*start, wanted.text.len(), lead.exact);
        }

        let near = files.homes(origin).map(|home| home.file);
        let mut searched: Vec<_> = near
            .chain(files.holding(&lead.quote).take(MOST_CANDIDATES))
            .collect();
        searched.sort_by(|a, b| a.path.cmp(&b.path));
        searched.dedup_by(|a, b| Rc::ptr_eq(a, b));
        let copied = searched
            .iter()
            .flat_map(|file| literals(file, file.prose_equal_to(lead.size, lead.checksum)));
        let mut copied: Vec<_> = copied.collect();
        if copied.len() > 1 {
            let lent = files
                .homes(origin)
                .flat_map(|home| lent_by_decorators(files, &home));
            let lent: Vec<_> = lent.map(|it| it.key()).collect();
            copied.retain(|it| lent.contains(&it.key()));
        }
        if let [literal] = &copied[..] {
            return literal.found(lead.start, wanted.text.len(), lead.exact);
        }
        let others = searched
            .iter()
            .flat_map(|file| holding(file, &lead.quote))
            .collect();
        let mut matches = self.ranked(others, &wanted, lead.start, ENOUGH_ELSEWHERE);
        matches.retain(|(agreed, start, literal)| {
            *agreed >= CONVINCING || is_ingredient(literal, *start, &wanted)
        });
        let elsewhere = sole_best(matches);
        let (_, start, literal) = [elsewhere, at_home]
            .into_iter()
            .flatten()
            .max_by_key(|found| found.0)?;
        literal.found(start, wanted.text.len(), lead.exact)
    }

    /// Text that a listener added counts only if the object's own source has it: in a comment, say, a `.pyi` file,
    /// or the docstring of a member, which numpydoc copies into its class's.
    pub fn find_added(
        &mut self,
        files: &Files,
        origin: &Origin,
        quote: &Quote,
        exact: bool,
    ) -> Option<Found> {
        let wanted = Wanted::new(quote);
        let own = files.homes(origin).flat_map(|home| own_literals(&home));
        let members = files.homes(origin).flat_map(|home| {
            let mut held = holding(&home.file, quote);
            held.retain(|it| {
                let class = it.prose().owner.as_ref().and_then(|it| it.rsplit_once('.'));
                class.is_some_and(|(class, _)| class == home.qualname)
            });
            held
        });
        let best = self
            .ranked(own.collect(), &wanted, 0, CONVINCING)
            .into_iter()
            .next();
        let (agreed, start, literal) = best.or_else(|| {
            let mut members: Vec<_> = members.collect();
            members.sort_by_key(Literal::key);
            members.dedup_by_key(|it| it.key());
            sole_best(self.ranked(members, &wanted, 0, CONVINCING))
        })?;
        // With no offset to go by, nothing tells two equal passages apart.
        let non_blank = &literal.non_blank().chars;
        let mut near = start.saturating_sub(WINDOW)..non_blank.len().min(start + WINDOW);
        if near.any(|other| other != start && wanted.agreement(non_blank, other) == Some(agreed)) {
            return None;
        }
        literal.found(start, wanted.text.len(), exact)
    }

    /// The best match in each literal that has one, best first: the characters that agree, and the start.
    fn ranked(
        &mut self,
        candidates: Vec<Literal>,
        wanted: &Wanted,
        offset: usize,
        enough: usize,
    ) -> Vec<Match> {
        let mut matches = Vec::new();
        for literal in candidates {
            let non_blank = &literal.non_blank().chars;
            let drift = self.drift.entry(literal.key()).or_default();
            let expected = offset.saturating_add_signed(*drift).min(non_blank.len());
            let best_in = |starts: std::ops::Range<usize>| {
                let agreeing =
                    starts.filter_map(|start| Some((wanted.agreement(non_blank, start)?, start)));
                let enough = enough
                    .min(wanted.len())
                    .min(non_blank.len().max(ENOUGH_AT_HOME));
                let good = agreeing.filter(|(agreed, _)| *agreed >= enough);
                good.max_by_key(|(agreed, start)| (*agreed, Reverse(start.abs_diff(expected))))
            };
            let window = expected.saturating_sub(WINDOW)..non_blank.len().min(expected + WINDOW);
            let near = (non_blank.len() > 4 * WINDOW)
                .then(|| best_in(window))
                .flatten();
            let anywhere = || {
                let is_absent = non_blank.len() > 4 * WINDOW && !may_hold(&literal, wanted);
                if is_absent {
                    None
                } else {
                    best_in(0..non_blank.len())
                }
            };
            if let Some((agreed, start)) = near.or_else(anywhere) {
                *drift = start as isize - offset as isize;
                matches.push((agreed, start, literal));
            }
        }
        matches.sort_by_key(|(agreed, ..)| Reverse(*agreed));
        matches
    }
}

type Match = (usize, usize, Literal);

fn sole_best(ranked: Vec<Match>) -> Option<Match> {
    let mut ranked = ranked.into_iter();
    ranked
        .next()
        .filter(|best| ranked.next().is_none_or(|second| second.0 < best.0))
}

/// Whether the docstring could have been made from this literal, rather than merely say the same: the two may part
/// only where the literal ends or has a gap or a placeholder.
fn is_ingredient(literal: &Literal, start: usize, wanted: &Wanted) -> bool {
    let (non_blank, text) = (literal.non_blank(), &literal.file.text);
    let (before, after) = wanted.sides(&non_blank.chars, start).unwrap_or_default();
    let may_part_at = |at: usize| {
        let around = at.saturating_sub(PLACEHOLDER)..non_blank.chars.len().min(at + PLACEHOLDER);
        let is_end = at == 0 || at == non_blank.chars.len();
        is_end
            || literal.prose().gaps.iter().any(|gap| around.contains(gap))
            || non_blank
                .source_of(around)
                .is_some_and(|source| text[source].contains(['{', '}', '%', '$']))
    };
    may_part_at(start - before) && may_part_at(start + wanted.text.len() + after)
}

fn may_hold(literal: &Literal, wanted: &Wanted) -> bool {
    let text = String::from_iter(&wanted.text);
    !text.contains(char::is_alphanumeric)
        || !literal.file.prose_by_word().holders(&text, &[]).is_empty()
}

fn holding(file: &Rc<File>, quote: &Quote) -> Vec<Literal> {
    literals(
        file,
        file.prose_by_word()
            .holders(&quote.text, &[&quote.before, &quote.after]),
    )
}

/// Unless it is known which ran, a later definition replaces an earlier one, but an overload or a setter replaces nothing.
fn own_literals(home: &Home) -> Vec<Literal> {
    let owners = [
        home.clone(),
        home.member("__init__"),
        home.member("__new__"),
    ];
    let of = |owner: &Home| {
        let mut own = literals(&owner.file, owner.file.prose_of(&owner.qualname));
        let running = owner.from.and_then(|from| {
            let is_later = |it: &&Literal| it.prose().span.start > from && !it.prose().is_secondary;
            Some(own.iter().find(is_later)?.index)
        });
        own.sort_by_key(|it| {
            (
                it.prose().is_secondary,
                Some(it.index) != running,
                Reverse(it.index),
            )
        });
        own
    };
    owners.iter().flat_map(of).collect()
}

/// The templates and docstrings that an assignment names, as in `f.__doc__ = TEMPLATE.format(...)` or `g.__doc__`.
fn assigned_literals(files: &Files, target: &Home, depth: usize) -> Vec<Literal> {
    let values = target
        .definitions()
        .iter()
        .filter(|it| it.kind == Kind::Variable)
        .filter_map(|it| it.value.as_ref());
    let mentioned = values
        .flat_map(|value| names(&target.file.text, value))
        .take(MOST_MENTIONS);
    let lenders = mentioned.filter_map(|(name, _)| {
        let name = name
            .split(".__doc__")
            .next()?
            .trim_end_matches(".format")
            .trim_end_matches(".replace");
        files.resolve(&target.file, name)
    });
    let mut found = Vec::new();
    for lender in lenders {
        found.extend(own_literals(&lender));
        if depth > 1 {
            found.extend(assigned_literals(files, &lender, depth - 1));
        }
    }
    found
}

/// The docstrings that its decorators name, as in `@copy_doc(other)`.
fn lent_by_decorators(files: &Files, home: &Home) -> Vec<Literal> {
    let decorators = home.definitions().iter().flat_map(|it| &it.decorators);
    let mentioned = decorators.flat_map(|span| names(&home.file.text, span));
    let lenders = mentioned
        .take(MOST_MENTIONS)
        .filter_map(|(name, _)| files.resolve(&home.file, name.trim_end_matches(".__doc__")));
    lenders.flat_map(|lender| own_literals(&lender)).collect()
}

/// The docstring may be only the end of its literal, since autodoc cuts a signature off the front.
/// It may also be all of a definition's literals, as after `__doc__ += "..."`.
fn equal_at_home(files: &Files, origin: &Origin, lead: &InDocstring) -> Vec<Literal> {
    let ends_with_it = |non_blank: &[char]| {
        non_blank
            .len()
            .checked_sub(lead.size)
            .is_some_and(|start| checksum(&non_blank[start..]) == lead.checksum)
    };
    let mut own = files.homes(origin).flat_map(|home| own_literals(&home));
    if let Some(literal) = own.find(|it| ends_with_it(&it.non_blank().chars)) {
        return vec![literal];
    }
    let mut sums = files.homes(origin).flat_map(|home| {
        let appended = literals(&home.file, home.file.prose_of(&home.qualname));
        let prepended = appended.iter().rev().cloned().collect();
        [appended, prepended]
    });
    sums.find(|parts: &Vec<Literal>| {
        let non_blank = parts.iter().flat_map(|it| &it.non_blank().chars).copied();
        parts.len() > 1 && ends_with_it(&non_blank.collect::<Vec<_>>())
    })
    .unwrap_or_default()
}
