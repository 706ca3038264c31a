//! Carries warnings and states over to a folder that has moved.
//!
//! Only fields that are known to hold a path are changed. Anywhere else the old folder's name may as well be the user's
//! own text, as `/docs` is in a URL, so the task that holds it there is done again.

use serde_json::Value;

/// A folder's old name and its new one.
pub type Move = (String, String);

/// Every string below one of these keys is a path, or starts with one.
const PATH_KEYS: &[&str] = &["location", "file", "files", "own_files", "homes"];

/// The innermost folder comes first.
pub fn moves(before: &[String; 2], now: &[String; 2]) -> Vec<Move> {
    let pairs = before.iter().cloned().zip(now.iter().cloned());
    let mut moves: Vec<_> = pairs
        .filter(|(old, new)| old != new && old.len() > 1)
        .collect();
    moves.sort_by_key(|(old, _)| std::cmp::Reverse(old.len()));
    moves
}

/// Whether the text holds an old name, other than as the start of a longer word.
pub fn mentions(text: &str, moves: &[Move]) -> bool {
    let goes_on = |rest: &str| {
        let rest = rest.strip_prefix('.').unwrap_or(rest);
        rest.starts_with(char::is_alphanumeric)
    };
    let is_in_text = |old: &str| {
        text.match_indices(old)
            .any(|(at, _)| !goes_on(&text[at + old.len()..]))
    };
    // Messages quote a path with `repr`, and JSON does the like.
    moves
        .iter()
        .any(|(old, _)| is_in_text(old) || is_in_text(&old.replace('\\', "\\\\")))
}

/// Moves the paths in a warning or a state, and says whether that leaves no doubt.
pub fn follow(json: &mut String, moves: &[Move]) -> bool {
    let Ok(mut value) = serde_json::from_str::<Value>(json) else {
        return json.is_empty();
    };
    let location = value["location"].as_str().map(str::to_owned);
    // A warning's text is its location, and then words that are anyone's.
    let words = location.and_then(|it| Some(value["text"].as_str()?.strip_prefix(&it)?.to_owned()));
    if let Some(words) = &words {
        value["text"] = words.as_str().into();
    }
    let is_certain = follow_in(&mut value, false, moves);
    if let (Some(location), Some(words)) = (value["location"].as_str(), words) {
        value["text"] = format!("{location}{words}").into();
    }
    *json = value.to_string();
    is_certain
}

fn follow_in(value: &mut Value, is_path: bool, moves: &[Move]) -> bool {
    let mut is_certain = true;
    match value {
        Value::String(text) => match followed(text, moves).filter(|_| is_path) {
            Some(path) => *text = path,
            None => is_certain = !mentions(text, moves),
        },
        Value::Array(items) => {
            for item in items {
                is_certain &= follow_in(item, is_path, moves);
            }
        }
        Value::Object(fields) => {
            for (key, field) in fields {
                is_certain &= follow_in(field, PATH_KEYS.contains(&key.as_str()), moves);
                is_certain &= !mentions(key, moves);
            }
        }
        _ => {}
    }
    is_certain
}

fn followed(path: &str, moves: &[Move]) -> Option<String> {
    moves.iter().find_map(|(old, new)| {
        let rest = path.strip_prefix(old)?;
        (rest.is_empty() || rest.starts_with(std::path::is_separator))
            .then(|| format!("{new}{rest}"))
    })
}

/// For a folder whose name no text can hold by chance, such as a scratch copy's. Replaces whole names, in one pass.
pub fn moved(text: &str, moves: &[Move]) -> String {
    if !moves.iter().any(|(old, _)| text.contains(old)) {
        return text.to_owned();
    }
    let mut result = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let ends_there = |after: &str| {
            !after.starts_with(|next: char| next.is_alphanumeric() || "-_.".contains(next))
        };
        let found = moves.iter().find_map(|(old, new)| {
            Some((new, rest.strip_prefix(old).filter(|it| ends_there(it))?))
        });
        match found {
            Some((new, after)) => {
                result.push_str(new);
                rest = after;
            }
            None => {
                result.push(first);
                rest = &rest[first.len_utf8()..];
            }
        }
    }
    result
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn from_docs() -> Vec<Move> {
        moves(
            &["/docs/.venv".into(), "/docs".into()],
            &["/env".into(), "/docs/new".into()],
        )
    }

    #[test]
    fn a_warnings_place_follows_and_its_words_never_change() {
        for (words, is_certain) in [
            ("see https://docs.example/docsbuild", true),
            ("unknown document: '/docs/intro'", false),
            ("it is in /docs.", false),
        ] {
            let warning = |root: &str, packages: &str| {
                json!({
                    "text": format!("{root}/docs/a.rst:3: WARNING: {words}"),
                    "message": words,
                    "location": format!("{root}/docs/a.rst:3"),
                    "origin": {"homes": [[format!("{packages}/x.py"), "x"]]},
                })
            };
            let mut json = warning("/docs", "/docs/.venv").to_string();
            assert_eq!(follow(&mut json, &from_docs()), is_certain, "{words}");
            assert_eq!(json, warning("/docs/new", "/env").to_string());
        }
    }

    #[test]
    fn a_scratch_folder_is_replaced_by_whole_names_once() {
        assert_eq!(
            moved("/docs/x /docsy/x /docs/.venv/y '/docs'", &from_docs()),
            "/docs/new/x /docsy/x /env/y '/docs/new'"
        );
    }
}
