//! Make's functions that only rearrange text.

/// The value of a function whose arguments are expanded already. None for one that needs more than them.
pub fn apply(function: &str, arguments: &[&str]) -> Option<String> {
    let each = |list: &str, change: &dyn Fn(&str) -> Option<String>| {
        Vec::from_iter(list.split_whitespace().filter_map(change)).join(" ")
    };
    let name_at = |path: &str| path.rfind('/').map_or(0, |slash| slash + 1);
    Some(match (function, arguments) {
        ("firstword", [list]) => list.split_whitespace().take(1).collect(),
        ("lastword", [list]) => list.split_whitespace().rev().take(1).collect(),
        ("dir", [list]) => each(list, &|path| match name_at(path) {
            0 => Some("./".to_owned()),
            at => Some(path[..at].to_owned()),
        }),
        ("notdir", [list]) => each(list, &|path| Some(path[name_at(path)..].to_owned())),
        ("basename", [list]) => each(list, &|path| {
            let dot = path.rfind('.').filter(|dot| *dot >= name_at(path));
            Some(path[..dot.unwrap_or(path.len())].to_owned())
        }),
        ("addprefix", [prefix, list]) => each(list, &|word| Some(format!("{prefix}{word}"))),
        ("addsuffix", [suffix, list]) => each(list, &|word| Some(format!("{word}{suffix}"))),
        ("findstring", [part, text]) if text.contains(part) => (*part).to_owned(),
        ("findstring", [_, _]) => String::new(),
        ("subst", ["", new, text]) => format!("{text}{new}"),
        ("subst", [old, new, text]) => text.replace(old, new),
        ("patsubst", [pattern, new, list]) => each(list, &|word| {
            Some(match stem(pattern, word) {
                Some(stem) if pattern.contains('%') => new.replacen('%', stem, 1),
                Some(_) => (*new).to_owned(),
                None => word.to_owned(),
            })
        }),
        ("filter" | "filter-out", [patterns, list]) => each(list, &|word| {
            let mut patterns = patterns.split_whitespace();
            let matches = patterns.any(|pattern| stem(pattern, word).is_some());
            (matches == (function == "filter")).then(|| word.to_owned())
        }),
        _ => return None,
    })
}

/// What `%` stands for, if the word fits the pattern.
fn stem<'a>(pattern: &str, word: &'a str) -> Option<&'a str> {
    match pattern.split_once('%') {
        Some((start, end)) => word.strip_prefix(start)?.strip_suffix(end),
        None => (pattern == word).then_some(""),
    }
}
