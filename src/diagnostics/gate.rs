//! Which of the project's warnings fail `check`, `doctest` or `linkcheck`: those that neither `allow` nor the baseline covers.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use super::baseline::{Accepted, Baseline, Key};
use super::fold::{UNREACHABLE_INVENTORY, fold, unfold};
use super::{Diagnostic, Level};
use crate::base::error::Result;
use crate::base::text::name_from;
use crate::config::Project;

/// A long list of fixed warnings would hide the new ones.
const FIXED_SHOWN: usize = 10;

#[derive(Debug, Default)]
pub struct Verdict {
    /// What to show. Any that is no note fails the check.
    pub diagnostics: Vec<Diagnostic>,
    /// How many warnings `[check] allow` let pass.
    pub allowed: usize,
    /// How many the baseline let pass, or holds after an update.
    pub baselined: usize,
}

/// The builders whose findings have codes that begin with their name. They share the baseline with `check`.
pub const CHECKERS: [&str; 2] = ["doctest", "linkcheck"];

pub fn checker_of(code: Option<&str>) -> Option<&'static str> {
    let family = code?.split('.').next()?;
    CHECKERS.into_iter().find(|checker| *checker == family)
}

/// Judges the findings of one of `CHECKERS`, or else those of `check`. With `update_baseline`, that one's part of the
/// baseline is written anew, so that nothing fails.
pub fn gate(
    diagnostics: Vec<Diagnostic>,
    project: &Project,
    checker: Option<&str>,
    update_baseline: bool,
) -> Result<Verdict> {
    let (path, root) = (&project.check.baseline, &project.root);
    let name = name_from(root, path);
    let allows = |found: &Diagnostic| is_allowed(found, &project.check.allow);
    // No reference can be judged while its inventory is out of reach.
    let (excused, diagnostics): (Vec<_>, Vec<_>) = (diagnostics.into_iter())
        .partition(|it| it.code.as_deref() == Some(UNREACHABLE_INVENTORY) && allows(it));
    let (found, mut others): (Vec<_>, Vec<_>) = (unfold(diagnostics).into_iter())
        .partition(|it| checker.is_none() || checker_of(it.code.as_deref()) == checker);
    let (allowed, found): (Vec<_>, Vec<_>) =
        (found.into_iter()).partition(|found| found.level != Level::Note && allows(found));
    let is_judged = |entry: &Accepted| checker_of(entry.code.as_deref()) == checker;
    let mut baseline = if update_baseline {
        let earlier = Baseline::read(path, &name);
        // `check` replaces a damaged one. Another would lose the entries of `check` by that.
        let earlier = if checker.is_some() {
            earlier?
        } else {
            earlier.ok().flatten()
        };
        let mut baseline = earlier.unwrap_or_default();
        baseline.entries.retain(|_, entry| !is_judged(entry));
        baseline.counts_each_use &= checker.is_some();
        for warning in found.iter().filter(|found| is_counted(found)) {
            baseline.accept(Key::of(warning, root), warning.code.clone(), 1);
            baseline.counts_each_use |=
                checker.is_none() && warning.formerly.iter().any(|it| it.is_merged);
        }
        baseline.write(path, &name)?;
        Some(baseline)
    } else {
        Baseline::read(path, &name)?.map(|baseline| baseline.in_english(&found, root))
    };
    if let Some(baseline) = &mut baseline {
        baseline.entries.retain(|_, entry| is_judged(entry));
    }
    let (mut diagnostics, baselined) = match baseline {
        Some(baseline) => compare(found, baseline, root, &name, checker.unwrap_or("check")),
        None => (found, 0),
    };
    others.append(&mut diagnostics);
    Ok(Verdict {
        diagnostics: fold(others),
        allowed: allowed.len() + unfold(excused).len(),
        baselined,
    })
}

fn is_counted(diagnostic: &Diagnostic) -> bool {
    diagnostic.level != Level::Note && !diagnostic.is_repeat
}

/// As in Sphinx's `suppress_warnings`, `ref` and `ref.*` both cover `ref.class`.
pub fn is_allowed(diagnostic: &Diagnostic, allow: &[String]) -> bool {
    let Some(code) = &diagnostic.code else {
        return false;
    };
    allow.iter().any(|allowed| {
        let rest = code.strip_prefix(allowed.trim_end_matches(".*"));
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    })
}

/// Returns what is new with a note on what was fixed, and the number of warnings that the baseline covered.
fn compare(
    found: Vec<Diagnostic>,
    baseline: Baseline,
    root: &Path,
    name: &str,
    command: &str,
) -> (Vec<Diagnostic>, usize) {
    let mut unused: BTreeMap<Key, usize> = baseline
        .entries
        .into_iter()
        .map(|(key, it)| (key, it.count))
        .collect();
    let mut covered: HashMap<Key, Vec<Diagnostic>> = HashMap::new();
    let mut rest = Vec::new();
    for diagnostic in found {
        let key = Key::of(&diagnostic, root);
        if is_counted(&diagnostic) && take(&mut unused, &key) {
            covered.entry(key).or_default().push(diagnostic);
        } else {
            rest.push((key, diagnostic));
        }
    }
    let mut count = covered.values().map(Vec::len).sum();

    // An object that moved to another file and kept its name takes its warnings along.
    let anywhere = |key: &Key| match key.object {
        Some(_) => Key {
            file: None,
            ..key.clone()
        },
        None => key.clone(),
    };
    let mut movable = BTreeMap::new();
    for (key, left) in &unused {
        *movable.entry(anywhere(key)).or_default() += left;
    }
    let (mut shown, mut failing) = (Vec::new(), HashSet::new());
    let mut spoken_for = Vec::new();
    for (key, mut diagnostic) in rest {
        if diagnostic.is_repeat && !failing.contains(&key) {
            continue;
        }
        let mut former = Key::former(&diagnostic, root);
        former.retain(|(key, _)| unused.contains_key(key));
        let rough = Key::as_sphinx_places(&diagnostic, root);
        let mut covers = |key: &Key| take(&mut movable, &anywhere(key));
        let is_covered = is_counted(&diagnostic)
            && (covers(&key)
                || rough.as_ref().is_some_and(&mut covers)
                || former.iter().any(|(key, is_merged)| {
                    covers(key) || *is_merged && !baseline.counts_each_use
                }));
        if is_covered {
            spoken_for.extend(former.iter().map(|(key, _)| anywhere(key)));
            count += 1;
            continue;
        }
        if let Some(same) = covered.get(&key) {
            let note = format!(
                "{name} allows {} of these here, and cannot tell which is new",
                same.len()
            );
            diagnostic.notes.push(note);
            let others = same.iter().take(3).filter_map(|other| other.place.clone());
            diagnostic
                .related
                .extend(others.map(|place| place.labelled("the same warning")));
        }
        shown.push(diagnostic);
        failing.insert(key);
    }
    // What was counted once for each page that showed it is one warning now, so the surplus is nothing fixed.
    for key in spoken_for {
        movable.remove(&key);
    }
    shown.extend(fixed_note(&movable, name, command));
    (shown, count)
}

fn take(counts: &mut BTreeMap<Key, usize>, key: &Key) -> bool {
    let left = counts.get_mut(key).filter(|left| **left > 0);
    left.map(|left| *left -= 1).is_some()
}

fn fixed_note(unused: &BTreeMap<Key, usize>, name: &str, command: &str) -> Option<Diagnostic> {
    let fixed: Vec<_> = unused.iter().filter(|(_, left)| **left > 0).collect();
    let mut message = match fixed.iter().map(|(_, left)| **left).sum() {
        0 => return None,
        1 => format!("1 warning in the baseline {name} is fixed\n"),
        count => format!("{count} warnings in the baseline {name} are fixed\n"),
    };
    for (key, _) in fixed.iter().take(FIXED_SHOWN) {
        let owner = key.object.as_ref().or(key.file.as_ref());
        let owner = owner.map(|owner| format!("{owner}: ")).unwrap_or_default();
        message += &format!("\n{owner}{}", key.message);
    }
    if fixed.len() > FIXED_SHOWN {
        message += &format!("\nand {} more", fixed.len() - FIXED_SHOWN);
    }
    Some(Diagnostic {
        code: Some("baseline".into()),
        help: vec![format!(
            "run `docsbuild {command} --update-baseline`, so that what was fixed cannot come back"
        )],
        ..Diagnostic::new(Level::Note, message)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::diagnostic::Place;

    fn warning(file: &str, object: &str, line: usize) -> Diagnostic {
        let place = Place::new(file, &"x\n".repeat(line), 2 * line - 2..2 * line - 1);
        Diagnostic {
            object: Some(object.into()),
            code: Some("ref.class".into()),
            ..Diagnostic::new(Level::Warning, "not found").at(place)
        }
    }

    fn against(old: &[Diagnostic], new: &[Diagnostic]) -> Vec<Level> {
        let (mut baseline, root) = (Baseline::default(), Path::new("/p"));
        old.iter()
            .for_each(|old| baseline.accept(Key::of(old, root), None, 1));
        let (shown, _) = compare(new.to_vec(), baseline, root, "b.toml", "check");
        shown.iter().map(|shown| shown.level).collect()
    }

    #[test]
    fn moved_code_passes_and_anything_more_fails() {
        let old = [warning("a.py", "f", 1)];
        assert_eq!(against(&old, &[warning("a.py", "f", 9)]), []);
        assert_eq!(against(&old, &[warning("b.py", "f", 9)]), []);
        assert_eq!(
            against(&old, &[old[0].clone(), warning("a.py", "f", 2)]),
            [Level::Warning]
        );
        assert_eq!(
            against(&old, &[warning("a.py", "g", 1)]),
            [Level::Warning, Level::Note]
        );
        assert_eq!(against(&old, &[]), [Level::Note]);
    }

    #[test]
    fn allow_takes_a_code_or_its_family() {
        let allows = |pattern: &str| is_allowed(&warning("a.py", "f", 1), &[pattern.to_owned()]);
        assert!(["ref.class", "ref", "ref.*"].into_iter().all(allows));
        assert!(!["ref.cl", "re", "ref.func", ""].into_iter().any(allows));
    }
}
