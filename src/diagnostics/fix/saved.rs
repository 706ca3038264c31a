//! A file as it was saved: its encoding, its BOM and its line ends.

use std::path::Path;

use ruff_source_file::UniversalNewlines;

use crate::base::diagnostic::Position;
use crate::base::digest::Digest;
use crate::base::text::with_plain_newlines;
use crate::python::codec::Codec;
use crate::python::source;

pub struct Saved {
    /// With the BOM and the line ends of the file.
    pub text: String,
    pub codec: Codec,
    pub digest: Digest,
    line_starts: Vec<usize>,
}

impl Saved {
    /// None if encoding the text again would not give the same bytes.
    pub fn read(path: &Path, pages: Codec) -> Option<Self> {
        let bytes = std::fs::read(path).ok()?;
        let codec = match encoding_rs::Encoding::for_bom(&bytes) {
            Some((announced, _)) => Codec::Web(announced),
            None if crate::inputs::is_python(path) => source::declared_codec(&bytes)?,
            None => pages,
        };
        let text = codec.decode_strictly(&bytes)?.into_owned();
        let mark = text.len() - text.trim_start_matches('\u{feff}').len();
        let lines = text.universal_newlines().map(|it| it.full_end().to_usize());
        (codec.encode(&text) == bytes).then_some(Self {
            line_starts: std::iter::once(mark).chain(lines).collect(),
            digest: Digest::of(&bytes),
            codec,
            text,
        })
    }

    /// As the locator reads it.
    pub fn normalised(&self) -> String {
        with_plain_newlines(&self.text[self.line_starts[0]..])
    }

    pub fn line_end_before(&self, line: usize) -> &'static str {
        let start = self.line_starts.get(line.max(2) - 1);
        let before = &self.text[..start.copied().unwrap_or_default()];
        let ends = ["\r\n", "\r"].into_iter().find(|it| before.ends_with(it));
        ends.unwrap_or("\n")
    }

    pub fn offset(&self, at: Position) -> Option<usize> {
        let start = *self.line_starts.get(at.line.checked_sub(1)?)?;
        let before = self.text[start..].chars().take(at.column - 1);
        Some(start + before.map(char::len_utf8).sum::<usize>())
    }
}
