//! Finds the statement that made an import or an example fail, and the name in it that is to blame.

use std::ops::Range;
use std::rc::Rc;

use super::Found;
use super::annotation::names;
use super::file::File;

/// `text` is the statement's line, of which the file has `nth` more above.
pub fn find(file: &Rc<File>, text: &str, nth: usize, name: Option<&str>) -> Option<Found> {
    let equal = file.lines_reading(text);
    let line = equal.get(nth).or(equal.last())?;
    let code = line.start..line.start + without_comment(&file.text[line.clone()]).len();
    let culprit = name.and_then(|name| culprit(&file.text, &code, name));
    Some(Found::new(file, culprit.unwrap_or(code), true))
}

fn without_comment(line: &str) -> &str {
    let mut quote = None;
    for (at, c) in line.char_indices() {
        match c {
            '#' if quote.is_none() && at > 0 => return line[..at].trim_end(),
            '"' | '\'' if quote.is_none_or(|open| open == c) => quote = quote.xor(Some(c)),
            _ => {}
        }
    }
    line
}

/// The one name that fits, since of several it is unknown which failed.
fn culprit(text: &str, line: &Range<usize>, wanted: &str) -> Option<Range<usize>> {
    let code = &text[line.clone()];
    // Python gives the first line of `from a import (...)`, whichever line has the name.
    let is_open = code.starts_with("from ") && code.contains('(') && !code.contains(')');
    let rest = text[line.start..].split_inclusive('\n');
    let end = if is_open {
        let inside = rest.take_while(|it| !it.trim_start().starts_with(')'));
        let mut end = line.start;
        for each in inside {
            end += each.len();
            if without_comment(each).contains(')') {
                break;
            }
        }
        end
    } else {
        let continued = rest.take_while(|it| it.ends_with("\\\n"));
        let last = line.start + continued.map(str::len).sum::<usize>();
        let length = text[last..].split('\n').next().map_or(0, str::len);
        last + length
    };
    let last = wanted.rsplit('.').next()?;
    let tests: [&dyn Fn(&str) -> bool; 3] = [
        &|name| name == wanted,
        &|name| {
            name.strip_prefix(wanted)
                .is_some_and(|it| it.starts_with('.'))
        },
        &|name| name.rsplit('.').next() == Some(last),
    ];
    let is_import = code.starts_with("from ") || code.starts_with("import ");
    tests.iter().find_map(|fits| {
        let mut fitting = names(text, &(line.start..end)).filter(|(name, _)| fits(name));
        let (_, first) = fitting.next()?;
        Some((is_import || fitting.next().is_none()).then_some(first))
    })?
}
