//! The edits that would mend a diagnostic, and which of them have one right answer.

mod apply;
mod markup;
mod saved;

use std::cell::OnceCell;
use std::ops::Range;
use std::path::Path;

use regex::regex;
use ruff_python_ast::Stmt;
use ruff_python_ast::statement_visitor::{StatementVisitor, walk_stmt};

pub use self::apply::{Mended, plan};
use self::saved::Saved;
use super::suggest::{Missing, Suggestion};
use crate::base::diagnostic::{Edit, Fix, Place, Revision};
use crate::python::codec::Codec;
use crate::python::source;

/// A fix in terms of a file's text as the locator reads it, with `\n` at the end of each line.
pub struct Proposal {
    message: String,
    is_certain: bool,
    edits: Vec<(Range<usize>, String)>,
}

/// `span` is the offending text, exactly.
pub fn proposals(
    message: &str,
    suggested: Option<(&Missing, &Suggestion)>,
    text: &str,
    span: &Range<usize>,
) -> Vec<Proposal> {
    match suggested {
        Some((missing, Suggestion::Role { role, is_only, .. })) => {
            Vec::from_iter(other_role(missing, role, *is_only, text, span))
        }
        Some((missing, Suggestion::Names(names)))
            if text[span.clone()].eq_ignore_ascii_case(&missing.target) =>
        {
            let respelt = |name: &String| Proposal {
                message: format!("change it to `{name}`"),
                is_certain: false,
                edits: vec![(span.clone(), name.clone())],
            };
            names.iter().map(respelt).collect()
        }
        _ => Vec::from_iter(markup::proposal(message, text, span)),
    }
}

fn other_role(
    missing: &Missing,
    role: &str,
    is_certain: bool,
    text: &str,
    target: &Range<usize>,
) -> Option<Proposal> {
    let opening = regex!(r"[:{]([\w-]+)[:}]`(?:[^`]*<)?[~.]?\z");
    const LONGEST_TITLE: usize = 400;
    let from = text.floor_char_boundary(target.start.saturating_sub(LONGEST_TITLE));
    let written = opening.captures(&text[from..target.start])?.get(1)?;
    let name = role.rsplit(':').next()?;
    let moves_a_column =
        name.len() != written.len() && markup::is_in_table(text, from + written.start());
    // Sphinx may have had another role from an extension's alias or a rewrite.
    (missing.role.rsplit(':').next() == Some(written.as_str())).then(|| Proposal {
        message: format!("use the role `{name}`"),
        is_certain: is_certain && !moves_a_column,
        edits: vec![(from + written.start()..from + written.end(), name.into())],
    })
}

/// What is known of a file that has something to mend. It is read on first use.
#[derive(Default)]
pub struct Patient {
    saved: OnceCell<Option<Saved>>,
    docstrings: OnceCell<Vec<Range<usize>>>,
}

impl Patient {
    /// None unless `text` is what the file holds, and it can be written back byte for byte.
    pub fn fix(
        &self,
        proposal: Proposal,
        (path, text, pages): (&Path, &str, Codec),
        is_users_own: bool,
        place: impl Fn(Range<usize>) -> Place,
    ) -> Option<Fix> {
        let read = || Saved::read(path, pages).filter(|saved| saved.normalised() == text);
        let saved = self.saved.get_or_init(read).as_ref()?;
        let is_prose = |span: &Range<usize>| match path.extension().and_then(|it| it.to_str()) {
            Some("py" | "pyi") => (self.docstrings.get_or_init(|| docstrings(text)).iter())
                .any(|inside| inside.start <= span.start && span.end <= inside.end),
            Some("rst" | "rest" | "md" | "txt" | "inc") => true,
            _ => false,
        };
        // Text in a notebook or a catalogue is escaped, so a line break or a name cannot go in as it is.
        let is_escaped = path
            .extension()
            .is_some_and(|it| it == "ipynb" || it == "po");
        let all_in_prose = proposal.edits.iter().all(|(span, _)| is_prose(span));
        let adds_a_line = proposal.edits.iter().any(|(_, new)| new.contains('\n'));
        if adds_a_line && !all_in_prose || is_escaped && proposal.edits.len() > 1 {
            return None;
        }
        let edit = |(span, new): (Range<usize>, String)| {
            let place = place(span);
            let text = new.replace('\n', saved.line_end_before(place.first_line));
            Edit { place, text }
        };
        Some(Fix {
            message: proposal.message,
            is_safe: proposal.is_certain && is_users_own && all_in_prose,
            edits: proposal.edits.into_iter().map(edit).collect(),
            revision: Revision {
                digest: saved.digest,
                encoding: saved.codec.name().to_owned(),
            },
        })
    }
}

/// What lies between the quotes of each string that is a statement by itself, and so is no value of the program's.
fn docstrings(text: &str) -> Vec<Range<usize>> {
    struct Strings(Vec<Range<usize>>);
    impl StatementVisitor<'_> for Strings {
        fn visit_stmt(&mut self, statement: &Stmt) {
            let bare = statement.as_expr_stmt();
            let literal = bare.and_then(|it| it.value.as_string_literal_expr());
            let parts = literal.into_iter().flat_map(|it| it.value.iter());
            self.0
                .extend(parts.map(|it| Range::from(it.content_range())));
            walk_stmt(self, statement);
        }
    }
    let mut found = Strings(Vec::new());
    let _ = source::parse(text, |parsed| found.visit_body(parsed.suite()));
    found.0
}
