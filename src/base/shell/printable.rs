//! Makes other people's text safe to print: it must steer neither a terminal nor a CI runner.

use regex::regex;

use crate::base::text::with_plain_newlines;

/// C0, DEL and C1, the line and paragraph separators, and what overrides the direction of text.
pub fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Keeps line breaks and tabs. Any other control character becomes one U+FFFD, so columns stay as they were.
pub fn lines(text: &str) -> String {
    let is_unsafe = |c: char| is_control(c) && !matches!(c, '\n' | '\t');
    text.replace("\r\n", "\n").replace(is_unsafe, "\u{fffd}")
}

/// For a place where a line break, as in a file's name, would pass for a line of ours.
pub fn line(text: &str) -> String {
    lines(text).replace(['\n', '\t'], " ")
}

/// JSON escapes only C0 by itself. The value that a reader decodes stays the same.
pub fn json(encoded: &str) -> String {
    let mut escaped = String::with_capacity(encoded.len());
    for c in encoded.chars() {
        if is_control(c) && c > ' ' {
            escaped += &format!("\\u{:04x}", u32::from(c));
        } else {
            escaped.push(c);
        }
    }
    escaped
}

/// On GitHub Actions, a log line that opens with `::` or holds `##[` is a command to the runner.
pub fn defused(text: &str) -> String {
    let line = |line: &str| match line.trim_start().strip_prefix("::") {
        Some(rest) if rest.starts_with(char::is_alphabetic) => line.replacen("::", ": :", 1),
        _ => line.to_owned(),
    };
    let lines: String = text.split_inclusive('\n').map(line).collect();
    lines.replace("##[", "## [")
}

/// Another program's output, which arrives in pieces that may end inside a character or a CRLF.
pub struct Stream {
    decoder: encoding_rs::Decoder,
    after_return: bool,
}

impl Default for Stream {
    fn default() -> Self {
        Self {
            decoder: encoding_rs::UTF_8.new_decoder_without_bom_handling(),
            after_return: false,
        }
    }
}

impl Stream {
    /// Colours are dropped, and a line that a progress bar would overwrite is ended instead.
    pub fn take(&mut self, bytes: &[u8]) -> String {
        let colour = regex!("\x1b\\[[0-9;]*[mK]");
        let room = self.decoder.max_utf8_buffer_length(bytes.len());
        let mut text = String::with_capacity(room.unwrap_or_default());
        let _ = self.decoder.decode_to_string(bytes, &mut text, false);
        let was_after_return = std::mem::replace(&mut self.after_return, text.ends_with('\r'));
        let rest = text.strip_prefix('\n').filter(|_| was_after_return);
        let plain = colour.replace_all(rest.unwrap_or(&text), "");
        lines(&with_plain_newlines(plain))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_control_character_becomes_one_harmless_one() {
        let text = "é\x1b\x7f\u{9b}\u{202e}\u{2067}\r.\t\r\n";
        assert_eq!(lines(text), format!("é{}.\t\n", "\u{fffd}".repeat(6)));
        assert_eq!(line("a\nb"), "a b");

        let encoded = json(&serde_json::to_string(text).unwrap());
        assert!(!encoded.contains(is_control), "{encoded}");
        assert_eq!(serde_json::from_str::<String>(&encoded).unwrap(), text);
    }

    #[test]
    fn a_stream_gives_the_same_text_wherever_it_is_cut() {
        let bytes = b"caf\xc3\xa9\r\n\xc2\x9b\x9b1%\r2%\n";
        for at in 0..bytes.len() {
            let mut stream = Stream::default();
            let text = stream.take(&bytes[..at]) + &stream.take(&bytes[at..]);
            assert_eq!(text, "café\n\u{fffd}\u{fffd}1%\n2%\n");
        }
        assert_eq!(Stream::default().take(b"\x1b[1;31mred\x1b[0m"), "red");
    }
}
