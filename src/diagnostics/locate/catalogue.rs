//! The translations in a `.po` file, with the bytes that each character is written as.

use regex::{bytes, regex};

use crate::python::codec::Codec;
use crate::python::non_blank::{NonBlank, Quoting};

#[derive(Debug, Default)]
pub struct Entry {
    pub msgid: NonBlank,
    pub msgstr: NonBlank,
}

/// The encoding that the catalogue's header declares.
pub fn codec(bytes: &[u8]) -> Codec {
    let charset = bytes::regex!(r#""Content-Type:[^"]*charset=([\w-]+)"#);
    let declared = charset.captures(bytes);
    let named = declared.and_then(|found| Codec::named(&String::from_utf8_lossy(&found[1])));
    named.unwrap_or(Codec::UTF_8)
}

/// Those that Sphinx can use: it asks for none with a context, and an obsolete one is a comment.
pub fn entries(text: &str) -> Vec<Entry> {
    let quoted_line = regex!(r#"(?m)^[ \t]*(msg\S+?)?[ \t]*"(.*)"[ \t]*$"#);
    let (mut entries, mut keyword, mut has_context) = (Vec::<Entry>::new(), "", false);
    for line in quoted_line.captures_iter(text) {
        if let Some(next) = line.get(1).map(|it| it.as_str()) {
            if next == "msgid" {
                has_context = keyword == "msgctxt";
                entries.extend((!has_context).then(Entry::default));
            }
            keyword = next;
        }
        let string = match (keyword, entries.last_mut().filter(|_| !has_context)) {
            ("msgid", Some(entry)) => &mut entry.msgid,
            ("msgstr", Some(entry)) => &mut entry.msgstr,
            _ => continue,
        };
        if let Some(content) = line.get(2) {
            // The escapes of C that gettext knows are Python's too.
            string.push(text, content.range(), Quoting::default());
        }
    }
    entries
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Vec<String> {
        let said = |it: &NonBlank| String::from_iter(&it.chars);
        let pair = |it: &Entry| format!("{}={}", said(&it.msgid), said(&it.msgstr));
        entries(text).iter().map(pair).collect()
    }

    #[test]
    fn strings_are_joined_and_what_sphinx_ignores_is_left_out() {
        let text = r#"
msgid ""
"a \"b\""
msgstr "c\n"
  "d"

msgctxt "menu"
msgid "a"
msgstr "no"

#~ msgid "a"
#~ msgstr "no"
msgid "e"
msgstr "f"
"#;
        assert_eq!(read(text), ["a\"b\"=cd", "e=f"]);
    }

    #[test]
    fn a_malformed_catalogue_gives_what_can_be_read() {
        assert_eq!(
            read("\"x\"\nmsgstr \"y\"\nmsgid \"a\\\"\nmsgstr \"é"),
            ["a\\="]
        );
    }

    #[test]
    fn the_header_names_the_encoding() {
        let bytes = b"\"Content-Type: text/plain; charset=ISO-8859-1\\n\"\n\xe4";
        assert!(codec(bytes).decode(bytes).ends_with('ä'));
    }
}
