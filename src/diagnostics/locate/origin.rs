//! What the bridge knew about a warning's text. It mirrors `features/locations/origin.py`.

use serde::Deserialize;

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Origin {
    pub object: Option<String>,
    /// The definitions that the object's text may be in, likeliest first: a file, and a qualified name there.
    /// `name#1` is the second function or class of that name.
    pub homes: Vec<(String, String)>,
    /// Text to search the project for, before any lead is followed.
    pub excerpts: Vec<Excerpt>,
    /// Where to look, in order.
    pub leads: Vec<Lead>,
    /// The reST that Sphinx saw.
    pub parsed: Option<Quote>,
    pub missing: Option<crate::diagnostics::suggest::Missing>,
}

/// Offsets and lengths count non-blank characters: see `python::non_blank`.
#[derive(Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Lead {
    Page {
        file: String,
        line: usize,
        start: usize,
        length: usize,
        /// How the span begins, in case the page has an encoding that is not guessed right.
        opening: String,
        excerpt: Box<Excerpt>,
    },
    Docstring(InDocstring),
    /// Text that a listener put into the docstring.
    Added {
        quote: Quote,
        exact: bool,
    },
    Annotation(InAnnotation),
    /// The `nth` line of the file that reads `text`, and the name in it that is to blame.
    Statement {
        file: String,
        text: String,
        nth: usize,
        name: Option<String>,
        /// It was run as a gallery's example, not imported.
        #[serde(default)]
        is_example: bool,
    },
    /// The object's definition is a better place than any lead that follows.
    Object,
}

/// Text that may be written in another file than Sphinx found it in, and all that is known of which.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Excerpt {
    /// With no text of its own, it means the whole `part`.
    pub quote: Quote,
    pub exact: bool,
    /// It is most likely in the first of these that has it.
    pub files: Vec<String>,
    pub part: Option<FilePart>,
    /// Its offset in that part.
    pub start: Option<usize>,
    /// Which it is of several that fit equally well.
    pub nth: Option<usize>,
    /// The object that it describes.
    pub object: Option<String>,
    /// The annotation that it would be made of, if it is a type.
    pub annotation: Option<InAnnotation>,
    /// It is in a signature or the like, so in no docstring.
    pub is_declaration: bool,
    /// What a directive called the text that it made.
    pub title: Option<String>,
    /// The page, or a folder around it, that the bridge knows to be generated.
    pub generated: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FilePart {
    Cell(usize),
    Msgid(String),
}

#[derive(Debug, Deserialize)]
pub struct InDocstring {
    /// These two identify the docstring as it was at run time, before any rewriting.
    pub size: usize,
    pub checksum: u32,
    pub start: usize,
    pub quote: Quote,
    pub exact: bool,
}

#[derive(Clone, Debug, Deserialize)]
pub struct InAnnotation {
    pub part: Part,
    pub target: String,
    pub parameter: Option<String>,
    /// Which of several signatures.
    pub overload: Option<usize>,
    /// How often the name comes earlier in the same annotation.
    #[serde(default)]
    pub repeat: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    Parameter,
    Return,
    /// The annotation of the attribute that `parameter` names.
    Attribute,
    Bases,
    Any,
}

impl Part {
    pub fn called(self) -> &'static str {
        match self {
            Self::Parameter | Self::Return => "signature",
            _ => "definition",
        }
    }
}

/// The offending text with a little of what surrounds it.
#[derive(Debug, Default, Deserialize)]
pub struct Quote {
    pub before: String,
    pub text: String,
    pub after: String,
}

impl Quote {
    /// What precedes and follows the text on its own lines.
    pub fn rest_of_line(&self) -> (&str, &str) {
        let before = self.before.rsplit('\n').next();
        (
            before.unwrap_or_default(),
            self.after.lines().next().unwrap_or_default(),
        )
    }
}
