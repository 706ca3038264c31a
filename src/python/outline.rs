//! Where things stand in one file: its prose, the parts of its definitions, its imports.
//!
//! The index's facts hold no positions, so that they outlast moved lines. This is made only for files with warnings, and
//! for an editor.

use std::collections::HashMap;
use std::ops::Range;

use ruff_python_ast::token::TokenKind;
use ruff_python_ast::visitor::{Visitor, walk_expr, walk_stmt};
use ruff_python_ast::{self as ast, Expr, Stmt};
use ruff_python_parser::Parsed;
use ruff_text_size::Ranged;

use super::literal::{self, is_string, operands};
use super::non_blank::{NonBlank, Quoting};
use super::source;

#[derive(Debug, Default)]
pub struct Outline {
    /// In source order.
    pub prose: Vec<Prose>,
    /// By qualified name, in source order.
    pub definitions: HashMap<String, Vec<Definition>>,
    /// What is registered with each `singledispatch` function, in source order.
    pub variants: HashMap<String, Vec<Definition>>,
    /// By the name that each binds.
    pub imports: HashMap<String, Import>,
    pub star_imports: Vec<Import>,
}

/// A string literal, with any that adjoin it or are added or joined to it, or a run of `#:` comments.
#[derive(Debug)]
pub struct Prose {
    pub non_blank: NonBlank,
    pub span: Range<usize>,
    /// The qualified name of what it documents or is assigned to; empty for the module.
    pub owner: Option<String>,
    /// It is a docstring or a doc comment, and no mere value.
    pub is_documentation: bool,
    /// It belongs to an overload or a setter, whose docstring autodoc passes over.
    pub is_secondary: bool,
    /// The offsets in `non_blank` at which a value is added that is no literal.
    pub gaps: Vec<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    Function,
    Overload,
    Class,
    #[default]
    Variable,
}

#[derive(Clone, Debug, Default)]
pub struct Definition {
    pub kind: Kind,
    pub name: Range<usize>,
    /// The annotated ones.
    pub parameters: Vec<(String, Range<usize>)>,
    /// A function's return annotation, or a variable's.
    pub annotation: Option<Range<usize>>,
    /// A class's bases, or a variable's value.
    pub value: Option<Range<usize>>,
    pub type_parameters: Option<Range<usize>>,
    pub decorators: Vec<Range<usize>>,
    pub type_comment: Option<Range<usize>>,
}

#[derive(Clone, Debug)]
pub struct Import {
    /// The number of leading dots.
    pub level: u32,
    pub dotted: String,
    pub span: Range<usize>,
}

impl Outline {
    /// Empty for a file that does not parse.
    pub fn of(text: &str) -> Self {
        source::parse(text, |parsed| Self::read(text, parsed)).unwrap_or_default()
    }

    /// For text that someone is still typing.
    pub fn despite_errors(text: &str) -> Self {
        source::parse_despite_errors(text, |parsed| Self::read(text, parsed)).unwrap_or_default()
    }

    fn read(text: &str, parsed: &Parsed<ast::ModModule>) -> Self {
        let comments = parsed
            .tokens()
            .iter()
            .filter(|token| token.kind() == TokenKind::Comment);
        let mut reader = Reader {
            text,
            comments: comments.map(bytes).collect(),
            ..Reader::default()
        };
        reader.block(parsed.suite(), Some(String::new()));
        reader.doc_comments();
        reader.outline.prose.sort_by_key(|prose| prose.span.start);
        reader.outline
    }
}

fn bytes(node: impl Ranged) -> Range<usize> {
    node.start().into()..node.end().into()
}

#[derive(Default)]
struct Reader<'a> {
    text: &'a str,
    comments: Vec<Range<usize>>,
    outline: Outline,
    /// The qualified name of the scope with a final dot; empty in the module.
    prefix: String,
    /// The owner of the strings that are being visited.
    owner: Option<String>,
    is_documentation: bool,
    is_secondary: bool,
    /// What the method that is being visited calls its instance.
    instance: String,
    /// Where each assignment starts, and its name.
    assignments: Vec<(usize, String)>,
}

impl Reader<'_> {
    /// `documented` is what a string at the start would document.
    fn block(&mut self, body: &[Stmt], mut documented: Option<String>) {
        for statement in body {
            let assigned = self.assignment(statement);
            self.owner = if statement.is_expr_stmt() {
                documented
            } else {
                assigned.clone()
            };
            let target = self.text[bytes(statement)].split('=').next();
            self.is_documentation = match statement {
                Stmt::Expr(alone) => self.owner.is_some() && is_string(&alone.value),
                _ => assigned.is_some() && target.is_some_and(|it| it.contains("__doc__")),
            };
            self.visit_stmt(statement);
            self.is_documentation = false;
            documented = assigned;
        }
    }

    fn define(&mut self, qualname: &str, definition: Definition) {
        self.outline
            .definitions
            .entry(qualname.to_owned())
            .or_default()
            .push(definition);
    }

    /// Records the statement if it assigns, and returns the name of its first target.
    fn assignment(&mut self, statement: &Stmt) -> Option<String> {
        let (targets, annotation, value) = match statement {
            Stmt::Assign(it) => (&it.targets[..], None, Some(&*it.value)),
            Stmt::AugAssign(it) => (std::slice::from_ref(&*it.target), None, Some(&*it.value)),
            Stmt::AnnAssign(it) => (
                std::slice::from_ref(&*it.target),
                Some(&*it.annotation),
                it.value.as_deref(),
            ),
            Stmt::TypeAlias(it) => (std::slice::from_ref(&*it.name), None, Some(&*it.value)),
            _ => return None,
        };
        let end: usize = statement.end().into();
        let line_end = end + self.text[end..].find('\n').unwrap_or(self.text.len() - end);
        let mut first = None;
        for target in targets.iter().flat_map(|it| {
            it.as_tuple_expr()
                .map_or(std::slice::from_ref(it), |it| &it.elts)
        }) {
            let written = &self.text[bytes(target)];
            let qualname = match (
                written
                    .split_once('.')
                    .filter(|(head, _)| *head == self.instance),
                self.prefix.strip_suffix(".<locals>."),
            ) {
                (Some((_, name)), Some(method)) => {
                    format!("{}.{name}", method.rsplit_once('.').unwrap_or_default().0)
                }
                _ => format!("{}{written}", self.prefix),
            };
            let definition = Definition {
                name: bytes(target),
                annotation: annotation.map(bytes),
                value: value.map(bytes),
                type_comment: self.type_comment(end..line_end),
                ..Definition::default()
            };
            self.define(&qualname, definition);
            if let Some(documented) = qualname.strip_suffix("__doc__") {
                return Some(documented.trim_end_matches('.').to_owned());
            }
            first.get_or_insert(qualname);
        }
        self.assignments
            .push((statement.start().into(), first.clone()?));
        first
    }

    fn type_comment(&self, within: Range<usize>) -> Option<Range<usize>> {
        let from = self
            .comments
            .partition_point(|comment| comment.start < within.start);
        let near = self.comments[from..]
            .iter()
            .take_while(|comment| comment.start < within.end);
        let mut typed = near.filter(|&comment| {
            let comment = &self.text[comment.clone()];
            comment.starts_with("# type:") && !comment.starts_with("# type: ignore")
        });
        let first = typed.next()?;
        Some(first.start + "# type:".len()..typed.last().unwrap_or(first).end)
    }

    fn function(&mut self, function: &ast::StmtFunctionDef) {
        let is = |name: &str| {
            function
                .decorator_list
                .iter()
                .any(|it| self.text[bytes(it)].ends_with(name))
        };
        let annotated = function
            .parameters
            .iter()
            .filter_map(|it| Some((it.name().to_string(), bytes(it.annotation()?))));
        let body = function.body.first().map_or(function.end(), Ranged::start);
        let definition = Definition {
            kind: if is("overload") {
                Kind::Overload
            } else {
                Kind::Function
            },
            name: bytes(&function.name),
            parameters: annotated.collect(),
            annotation: function.returns.as_deref().map(bytes),
            value: None,
            decorators: function.decorator_list.iter().map(bytes).collect(),
            type_parameters: function.type_params.as_deref().map(bytes),
            type_comment: self.type_comment(function.name.end().into()..body.into()),
        };
        for decorator in &function.decorator_list {
            let called = self.text[bytes(&decorator.expression)].split('(').next();
            if let Some(generic) = called.and_then(|it| it.strip_suffix(".register")) {
                let variants = self
                    .outline
                    .variants
                    .entry(format!("{}{generic}", self.prefix));
                variants.or_default().push(definition.clone());
            }
        }
        let first = function.parameters.iter().next();
        let instance = first.map(|it| it.name().to_string()).unwrap_or_default();
        let outer = std::mem::replace(&mut self.instance, instance);
        self.is_secondary = is("overload") || is(".setter") || is(".deleter");
        self.scope(
            definition,
            &function.decorator_list,
            &function.body,
            ".<locals>.",
        );
        self.is_secondary = false;
        self.instance = outer;
    }

    fn scope(
        &mut self,
        definition: Definition,
        decorators: &[ast::Decorator],
        body: &[Stmt],
        separator: &str,
    ) {
        let qualname = format!("{}{}", self.prefix, &self.text[definition.name.clone()]);
        self.define(&qualname, definition);
        self.owner = Some(qualname.clone());
        decorators
            .iter()
            .for_each(|decorator| self.visit_decorator(decorator));
        let outer = std::mem::replace(&mut self.prefix, format!("{qualname}{separator}"));
        self.block(body, Some(qualname));
        self.prefix = outer;
    }

    fn import(&mut self, alias: &ast::Alias, level: u32, module: Option<&str>) {
        let first = alias.name.split('.').next().unwrap_or_default();
        let named = if alias.asname.is_some() {
            alias.name.as_str()
        } else {
            first
        };
        let parts = [module, Some(named).filter(|name| *name != "*")];
        let import = Import {
            level,
            dotted: parts.into_iter().flatten().collect::<Vec<_>>().join("."),
            span: bytes(alias),
        };
        if first == "*" {
            self.outline.star_imports.push(import);
        } else {
            let bound = alias.asname.as_ref().map_or(first, |name| name.as_str());
            self.outline
                .imports
                .entry(bound.to_owned())
                .or_insert(import);
        }
    }

    fn doc_comments(&mut self) {
        let mut runs: Vec<(Prose, bool)> = Vec::new();
        for comment in self
            .comments
            .iter()
            .filter(|&it| self.text[it.clone()].starts_with("#:"))
        {
            let before = self.text[..comment.start].trim_end_matches([' ', '\t']);
            let trails_code = !before.is_empty() && !before.ends_with('\n');
            let continues = |(run, trails): &(Prose, bool)| {
                !trails && !trails_code && run.span.end + 1 == before.len()
            };
            if !runs.last().is_some_and(continues) {
                let next = self
                    .assignments
                    .partition_point(|(start, _)| *start < comment.start);
                let assignment = next
                    .checked_sub(usize::from(trails_code))
                    .and_then(|at| self.assignments.get(at));
                let run = Prose {
                    non_blank: NonBlank::default(),
                    span: comment.clone(),
                    owner: assignment.map(|(_, name)| name.clone()),
                    is_documentation: true,
                    is_secondary: false,
                    gaps: Vec::new(),
                };
                runs.push((run, trails_code));
            }
            if let Some((run, _)) = runs.last_mut() {
                let quoting = Quoting {
                    raw: true,
                    formatted: false,
                };
                run.non_blank
                    .push(self.text, comment.start + 2..comment.end, quoting);
                run.span.end = comment.end;
            }
        }
        self.outline
            .prose
            .extend(runs.into_iter().map(|(run, _)| run));
    }

    fn literal(&mut self, whole: &Expr, operands: &[&Expr]) {
        let (non_blank, gaps) = literal::text_of(operands, self.text);
        self.outline.prose.push(Prose {
            non_blank,
            span: bytes(whole),
            owner: self.owner.clone(),
            is_documentation: self.is_documentation,
            is_secondary: self.is_secondary,
            gaps,
        });
    }
}

impl<'a> Visitor<'a> for Reader<'_> {
    fn visit_body(&mut self, body: &'a [Stmt]) {
        self.block(body, None);
    }

    fn visit_stmt(&mut self, statement: &'a Stmt) {
        match statement {
            Stmt::FunctionDef(function) => self.function(function),
            Stmt::ClassDef(class) => {
                let definition = Definition {
                    kind: Kind::Class,
                    name: bytes(&class.name),
                    decorators: class.decorator_list.iter().map(bytes).collect(),
                    value: class.arguments.as_deref().map(bytes),
                    type_parameters: class.type_params.as_deref().map(bytes),
                    ..Definition::default()
                };
                self.scope(definition, &class.decorator_list, &class.body, ".");
            }
            Stmt::Import(import) => import
                .names
                .iter()
                .for_each(|alias| self.import(alias, 0, None)),
            Stmt::ImportFrom(import) => {
                let module = import.module.as_ref().map(|module| module.as_str());
                import
                    .names
                    .iter()
                    .for_each(|alias| self.import(alias, import.level, module));
            }
            _ => walk_stmt(self, statement),
        }
    }

    fn visit_expr(&mut self, expression: &'a Expr) {
        let operands = operands(expression);
        if operands.iter().any(|it| is_string(it)) {
            self.literal(expression, &operands);
        }
        for operand in operands {
            walk_expr(self, operand);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prose_knows_what_it_documents() {
        let source = "\
'm'
#: a
#: b
A = 1
B = 2  #: c
class K:
    ('d' r'\\e')
    def __init__(self):
        self.x = 1
        'f'
        if A:
            'nothing'
K.__doc__ += f'g{A}{{'
";
        let said = |prose: &Prose| {
            Some(format!(
                "{}={}",
                prose.owner.as_ref()?,
                String::from_iter(&prose.non_blank.chars)
            ))
        };
        let found: Vec<_> = Outline::of(source).prose.iter().filter_map(said).collect();
        assert_eq!(found, ["=m", "A=ab", "B=c", "K=d\\e", "K.x=f", "K=g{"]);
    }
}
