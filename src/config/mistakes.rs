//! Finds a wrong key or type by walking the config beside its schema, and says what was probably meant.

use std::ops::Range;

use serde_json::Value as Schema;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::base::error::Error;

type Mistake = (Error, Range<usize>);

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let plain = |text: &str| text.to_lowercase().replace('_', "-");
    let word = plain(word);
    let length = word.chars().count();
    let distance = |candidate: &str| {
        let candidate = &plain(candidate);
        let edits = (length <= 64).then(|| strsim::osa_distance(&word, candidate))?;
        let shares_a_stem = length.min(candidate.len()) >= 3
            && (candidate.starts_with(&word) || word.starts_with(candidate));
        (edits <= (length.max(3) + 1) / 3 || shares_a_stem).then_some(edits)
    };
    let scored = candidates
        .into_iter()
        .filter_map(|candidate| Some((distance(candidate)?, candidate)));
    scored.min().map(|(_, candidate)| candidate)
}

/// The first key or value of `settings` that the schema has no place for.
pub fn find(settings: &DeValue<'_>) -> Option<Mistake> {
    let root = super::file::schema();
    Walk { root: &root }.table(settings.as_table()?, &root, "")
}

/// An error from a type's own rules, which the schema does not hold.
pub fn reworded(message: &str) -> Error {
    let error = Error::new(message.replace("a nonzero usize", "a positive number"));
    let given = message.split('"').nth(1);
    match given.and_then(|given| nearest(given, message.split('"').skip(3).step_by(2))) {
        Some(meant) => error.help(format!("did you mean `{meant}`?")),
        None => error.help("correct this value; `docsbuild schema` describes every key"),
    }
}

/// Puts the carets under the value at these keys.
pub(super) type At<'a> = &'a dyn Fn(Error, &[&str]) -> Error;

/// Refuses the first item of the list at `keys` that has a mistake.
pub(super) fn check_each(
    values: &[String],
    keys: &[&str],
    mistake: impl Fn(&str) -> Option<Error>,
    at: At<'_>,
) -> Result<(), Error> {
    let mut numbered = values.iter().enumerate();
    let found = numbered.find_map(|(index, value)| Some((index.to_string(), mistake(value)?)));
    found.map_or(Ok(()), |(index, error)| {
        Err(at(error, &[keys, &[&index]].concat()))
    })
}

/// Names what the eye misses on a line that was pasted from a web page or from Windows.
pub fn syntax_advice(text: &str, at: usize) -> &'static str {
    let before = &text[..text.floor_char_boundary(at)];
    let start = before.rfind('\n').map_or(0, |end| end + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    let unquoted: String = line.split(['"', '\'']).step_by(2).collect();
    let code = unquoted.split('#').next().unwrap_or_default();
    if code.contains(|letter: char| {
        !letter.is_ascii() && (letter.is_whitespace() || letter == '\u{200b}')
    }) {
        "this line has a no-break or invisible space: type a plain one"
    } else if code.contains(['“', '”', '‘', '’']) {
        "this line has curly quotes: type straight ones"
    } else if line.contains('\\') {
        "a backslash in double quotes starts an escape: write paths with `/`"
    } else {
        "correct the syntax here"
    }
}

struct Walk<'a> {
    root: &'a Schema,
}

impl Walk<'_> {
    fn table(&self, table: &DeTable<'_>, schema: &Schema, name: &str) -> Option<Mistake> {
        let mistakes = table.iter().filter_map(|(key, value)| {
            let word: &str = key.get_ref();
            let inner = schema["properties"]
                .get(word)
                .unwrap_or(&schema["additionalProperties"]);
            if *inner == false {
                return Some((self.unknown_key(word, schema, name), key.span()));
            }
            let dotted = if name.is_empty() {
                word.to_owned()
            } else {
                format!("{name}.{word}")
            };
            self.value(value, inner, &dotted)
        });
        mistakes.min_by_key(|(_, span)| span.start)
    }

    fn value(&self, value: &Spanned<DeValue<'_>>, schema: &Schema, name: &str) -> Option<Mistake> {
        let found = value.get_ref();
        let choices = choices(schema);
        if let Some(word) = found
            .as_str()
            .filter(|word| !choices.is_empty() && !choices.contains(word))
        {
            let error = Error::new(format!("`{word}` is not a value of `{name}`"));
            return Some((suggest(error, word, &choices, "values"), value.span()));
        }
        let fits = match schema["type"].as_str()? {
            "object" => found.is_table(),
            "array" => found.is_array(),
            "string" => found.is_str(),
            "boolean" => found.is_bool(),
            "integer" => found.is_integer(),
            _ => true,
        };
        if !fits {
            return Some((wrong_type(found, schema, name), value.span()));
        }
        match found {
            DeValue::Table(table) => self.table(table, schema, name),
            DeValue::Array(items) => items.iter().enumerate().find_map(|(index, item)| {
                self.value(item, &schema["items"], &format!("{name}[{index}]"))
            }),
            _ => None,
        }
    }

    fn unknown_key(&self, word: &str, schema: &Schema, table: &str) -> Error {
        let place = if table.is_empty() {
            String::new()
        } else {
            format!(" in [{table}]")
        };
        let error = Error::new(format!("unknown key `{word}`{place}"));
        let known = keys(schema);
        let mut tables = keys(self.root).into_iter();
        let home = tables.find(|other| {
            self.root["properties"][other]["properties"]
                .get(word)
                .is_some()
        });
        match home {
            Some(home) if nearest(word, known.iter().copied()).is_none() => {
                error.help(format!("did you mean to put `{word}` in [{home}]?"))
            }
            _ if word == "tool" && table.is_empty() => error
                .help("only pyproject.toml has `tool.docsbuild.` before the names of the tables"),
            _ => suggest(error, word, &known, "keys"),
        }
    }
}

fn keys(schema: &Schema) -> Vec<&str> {
    let properties = schema["properties"].as_object().into_iter().flatten();
    properties.map(|(key, _)| key.as_str()).collect()
}

/// The strings that an enum allows, or none for another kind of value.
fn choices(schema: &Schema) -> Vec<&str> {
    let listed = schema["enum"].as_array().into_iter().flatten();
    let described = schema["oneOf"]
        .as_array()
        .into_iter()
        .flatten()
        .flat_map(choices);
    listed
        .chain([&schema["const"]])
        .filter_map(Schema::as_str)
        .chain(described)
        .collect()
}

pub(super) fn suggest(error: Error, word: &str, known: &[&str], kind: &str) -> Error {
    match nearest(word, known.iter().copied()) {
        Some(meant) => error.help(format!("did you mean `{meant}`?")),
        None => error.help(format!("the {kind} here are `{}`", known.join("`, `"))),
    }
}

fn wrong_type(found: &DeValue<'_>, schema: &Schema, name: &str) -> Error {
    let wanted = schema["type"].as_str().unwrap_or_default();
    let error = Error::new(format!(
        "`{name}` must be {}, not {}",
        noun(wanted),
        noun(found.type_str())
    ));
    let meant = found.as_str().and_then(|text| match wanted {
        "array" => {
            let is_command_line = name.ends_with("args")
                || name.contains(".before")
                || name.contains(".run")
                || name.contains(".after");
            let words = is_command_line.then(|| shlex::split(text)).flatten();
            let list = toml::Value::from(words.unwrap_or_else(|| vec![text.to_owned()]));
            let is_list_of_lists = schema["items"]["type"] == "array";
            Some(if is_list_of_lists {
                format!("[{list}]")
            } else {
                list.to_string()
            })
        }
        "boolean" => match text.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Some("true".to_owned()),
            "false" | "no" | "off" | "0" => Some("false".to_owned()),
            _ => None,
        },
        "integer" => text.parse::<u64>().ok().map(|number| number.to_string()),
        _ => None,
    });
    error.help(match (meant, wanted) {
        (Some(meant), _) => format!("did you mean `{meant}`?"),
        (None, "object") => format!("write a line `[{name}]`, with the keys under it"),
        (None, "array") => "put the items in square brackets".to_owned(),
        (None, "boolean") => "write `true` or `false`".to_owned(),
        (None, "string") => "write one value, in quotes".to_owned(),
        (None, _) => "write a whole number".to_owned(),
    })
}

/// Both JSON Schema's and TOML's names for types, in a user's words.
fn noun(type_name: &str) -> &'static str {
    match type_name {
        "object" | "table" => "a table",
        "array" => "a list",
        "string" => "a string",
        "boolean" => "a boolean",
        "integer" => "an integer",
        "float" => "a fraction",
        _ => "a date",
    }
}
