//! Finds a type's name in an object's definition: in an annotation, among its bases, or behind an alias.

use std::collections::HashSet;
use std::ops::Range;
use std::rc::Rc;

use super::Found;
use super::file::File;
use super::files::{Files, Home};
use super::origin::{InAnnotation, Origin, Part};
use crate::python::outline::{Definition, Kind};

/// Aliases that are opened for one warning.
const MOST_ALIASES: usize = 64;
const TYPE_MAKERS: [&str; 5] = [
    "TypeVar",
    "TypeVarTuple",
    "NewType",
    "ParamSpec",
    "TypeAliasType",
];

pub fn find(files: &Files, origin: &Origin, lead: &InAnnotation) -> Option<Found> {
    let found = in_homes(files, origin, lead)?;
    let first = || {
        in_homes(
            files,
            origin,
            &InAnnotation {
                repeat: 0,
                ..lead.clone()
            },
        )
    };
    let is_repeat = lead.repeat > 0 && first().is_some_and(|first| first.span != found.span);
    Some(Found { is_repeat, ..found })
}

fn in_homes(files: &Files, origin: &Origin, lead: &InAnnotation) -> Option<Found> {
    // Once a definition is found to declare the part, only its twin in a `.pyi` file has any say.
    let mut declared: Option<(String, Option<Found>)> = None;
    for home in files.homes(origin) {
        if declared
            .as_ref()
            .is_some_and(|(qualname, _)| *qualname != home.qualname)
        {
            break;
        }
        if let Some(name) = in_docstring_signature(&home, lead) {
            return Some(Found::new(&home.file, name, true));
        }
        let (annotations, others) = parts(&home, lead);
        let spans = || annotations.iter().chain(&others);
        if let Some(name) =
            spans().find_map(|span| nth_named(&home.file.text, span, &lead.target, lead.repeat))
        {
            return Some(Found::new(&home.file, name, true));
        }
        if let Some(found) = spans().find_map(|span| behind_alias(files, &home, span, &lead.target))
        {
            return Some(found);
        }
        let is_function = home
            .definitions()
            .iter()
            .any(|it| it.kind == Kind::Function);
        if declared.is_none() && (is_function || !annotations.is_empty()) {
            // Anything but a name was never an annotation: it is what autodoc made of a C docstring.
            let is_name = !lead.target.contains(char::is_whitespace);
            let whole = annotations
                .first()
                .filter(|_| is_name && (annotations.len() == 1 || lead.overload.is_none()));
            let found = whole.map(|span| Found::new(&home.file, span.clone(), false));
            declared = Some((home.qualname, found));
        }
    }
    declared?.1
}

/// A signature that opens the docstring overrules the real one.
fn in_docstring_signature(home: &Home, lead: &InAnnotation) -> Option<Range<usize>> {
    let (file, name) = (&home.file, last_name(&home.qualname));
    let docstring = &file.outline().prose[*file.prose_of(&home.qualname).first()?];
    // The name may be qualified, as in `D.get(k)`.
    let in_name = |c: &&char| c.is_alphanumeric() || "_.".contains(**c);
    let called: String = docstring
        .non_blank
        .chars
        .iter()
        .take_while(in_name)
        .collect();
    let next = docstring.non_blank.chars.get(called.chars().count());
    if next != Some(&'(') || last_name(&called) != name {
        return None;
    }
    let start = docstring.non_blank.source_of(0..1)?.start;
    let signature = file.text[start..docstring.span.end]
        .lines()
        .nth(lead.overload.unwrap_or(0))?;
    let skipped = match (lead.part, &lead.parameter) {
        (Part::Return, _) => signature.rfind("->")?,
        (Part::Parameter, Some(parameter)) => {
            signature.find(&format!("{parameter}:"))? + parameter.len()
        }
        _ => return None,
    };
    let start = signature.as_ptr() as usize - file.text.as_ptr() as usize;
    // What does not parse as an annotation is taken whole for the name of a type.
    if lead.target.contains(char::is_whitespace) {
        let start = start + skipped + signature[skipped..].find(&lead.target)?;
        return Some(start..start + lead.target.len());
    }
    nth_named(
        &file.text,
        &(start + skipped..start + signature.len()),
        &lead.target,
        lead.repeat,
    )
}

/// The spans that declare the part, and those that might merely hold the name.
type Parts = (Vec<Range<usize>>, Vec<Range<usize>>);

fn parts(home: &Home, lead: &InAnnotation) -> Parts {
    if lead.part == Part::Attribute {
        return attribute_parts(home, lead);
    }
    // A dataclass's `__init__` is written nowhere.
    if let Some(class) = home.qualname.strip_suffix(".__init__")
        && home.definitions().is_empty()
    {
        let class = Home {
            qualname: class.to_owned(),
            ..home.clone()
        };
        return field_parts(&class, lead);
    }
    let (mut declaring, mut others) = (Vec::new(), Vec::new());
    for definition in chosen(home, lead.overload) {
        others.extend(definition.type_comment.clone());
        match (definition.kind, lead.part) {
            (Kind::Variable, Part::Parameter | Part::Return) => {}
            (Kind::Variable, _) => {
                declaring.extend(definition.annotation.clone());
                others.extend(definition.value.clone());
            }
            (Kind::Class, Part::Bases) => {
                declaring.push(definition.value.clone().unwrap_or(definition.name.clone()));
            }
            (Kind::Class, _) => {
                others.extend(definition.type_parameters.clone());
                let (annotations, values) = constructor_parts(home, lead);
                declaring.extend(annotations);
                others.extend(values);
            }
            (_, Part::Parameter) => {
                let named = definition
                    .parameters
                    .iter()
                    .filter(|(name, _)| Some(name) == lead.parameter.as_ref());
                declaring.extend(named.map(|(_, span)| span.clone()));
            }
            (_, Part::Return) => declaring.extend(definition.annotation.clone()),
            (_, Part::Bases | Part::Attribute) => {}
            (_, Part::Any) => {
                declaring.extend(definition.annotation.clone());
                others.extend(definition.type_parameters.clone());
                others.extend(definition.parameters.iter().map(|(_, span)| span.clone()));
            }
        }
    }
    (declaring, others)
}

/// A class's signature is that of a method, or is made from its fields.
fn constructor_parts(class: &Home, lead: &InAnnotation) -> Parts {
    let methods = ["__new__", "__init__"].map(|name| class.member(name));
    let written = methods.iter().filter(|it| !it.definitions().is_empty());
    first_with_spans(written.map(|method| parts(method, lead)))
        .unwrap_or_else(|| field_parts(class, lead))
}

/// An extension may take the type of an attribute from the constructor's parameter.
fn attribute_parts(owner: &Home, lead: &InAnnotation) -> Parts {
    let as_parameter = InAnnotation {
        part: Part::Parameter,
        ..lead.clone()
    };
    let own = field_parts(owner, lead);
    if own.0.is_empty() {
        parts(owner, &as_parameter)
    } else {
        own
    }
}

fn field_parts(class: &Home, lead: &InAnnotation) -> Parts {
    let as_field = InAnnotation {
        part: Part::Any,
        target: String::new(),
        parameter: None,
        overload: None,
        repeat: 0,
    };
    let names = lead
        .parameter
        .iter()
        .flat_map(|name| [name.clone(), format!("_{name}")]);
    let fields = names.map(|name| class.member(&name)).filter(|field| {
        let definitions = field.definitions();
        !definitions.is_empty() && definitions.iter().all(|it| it.kind == Kind::Variable)
    });
    first_with_spans(fields.map(|field| parts(&field, &as_field))).unwrap_or_default()
}

fn first_with_spans(mut all: impl Iterator<Item = Parts>) -> Option<Parts> {
    all.find(|(declaring, others)| !declaring.is_empty() || !others.is_empty())
}

/// Autodoc shows the overloads if there are any; a lone signature is otherwise the implementation's.
/// That of a `singledispatch` function is followed by those of its variants.
fn chosen(home: &Home, overload: Option<usize>) -> Vec<&Definition> {
    let (overloads, mut plain): (Vec<_>, Vec<_>) = home
        .definitions()
        .iter()
        .partition(|it| it.kind == Kind::Overload);
    let variants = home.file.outline().variants.get(&home.qualname);
    match (overload, variants, home.running()) {
        (Some(at), ..) if at < overloads.len() => vec![overloads[at]],
        (Some(at @ 1..), Some(variants), _) => Vec::from_iter(variants.get(at - 1)),
        (.., Some(running)) => std::iter::once(running).chain(overloads).collect(),
        _ => {
            if plain.iter().all(|it| it.kind != Kind::Variable) {
                plain.reverse();
            }
            plain.into_iter().chain(overloads).collect()
        }
    }
}

/// The stretches of `code` that may name something: all but its comments and the strings of a `Literal[...]`.
fn naming_parts(code: &str) -> Vec<&str> {
    let (mut parts, mut start, mut at) = (Vec::new(), 0, 0);
    let (mut quote, mut in_literal) = (None, false);
    while let Some(c) = code[at..].chars().next() {
        let (rest, mut next) = (&code[at..], at + c.len_utf8());
        let is_comment = c == '#' && quote.is_none() && !rest.starts_with("# type:");
        let is_quote = c == '"' || c == '\'';
        if is_comment || (is_quote && in_literal) {
            let closing = code[next..].find(if is_comment { '\n' } else { c });
            next = closing.map_or(code.len(), |length| next + length + 1);
            parts.push(&code[start..at]);
            start = next;
        } else if is_quote && quote.is_none_or(|open| open == c) {
            quote = quote.xor(Some(c));
        } else if c == '[' || c == ']' {
            in_literal = c == '[' && code[..at].ends_with("Literal");
        }
        at = next;
    }
    parts.push(&code[start..]);
    parts
}

/// Each dotted name in a span, those within strings too.
pub fn names<'a>(
    text: &'a str,
    span: &Range<usize>,
) -> impl Iterator<Item = (&'a str, Range<usize>)> + use<'a> {
    let code = naming_parts(&text[span.clone()]).into_iter();
    let pieces =
        code.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '.'));
    pieces
        .map(|piece| piece.trim_matches('.'))
        .filter(|name| !name.is_empty())
        .map(|name| {
            let start = name.as_ptr() as usize - text.as_ptr() as usize;
            (name, start..start + name.len())
        })
}

fn last_name(dotted: &str) -> &str {
    let parts = dotted.rsplit(|c: char| !c.is_alphanumeric() && c != '_');
    parts
        .into_iter()
        .find(|part| !part.is_empty())
        .unwrap_or(dotted)
}

fn named(text: &str, span: &Range<usize>, target: &str) -> Option<Range<usize>> {
    nth_named(text, span, target, 0)
}

/// Sphinx has the name that the type was defined under, so only its last part need be as written.
fn nth_named(text: &str, span: &Range<usize>, target: &str, nth: usize) -> Option<Range<usize>> {
    let alike: Vec<_> = names(text, span)
        .filter(|(name, _)| last_name(name) == last_name(target))
        .collect();
    let shared = |name: &str| {
        name.rsplit('.')
            .zip(target.rsplit('.'))
            .take_while(|(a, b)| a == b)
            .count()
    };
    let fits = |name: &str| shared(name) == name.split('.').count();
    let best = || {
        alike
            .iter()
            .min_by_key(|(name, _)| (!fits(name), std::cmp::Reverse(shared(name))))
    };
    let counted = alike
        .get(nth)
        .filter(|(name, _)| fits(name) || best().is_some_and(|best| best.0 == *name));
    counted.or_else(best).map(|(_, span)| span.clone())
}

/// Autodoc expands an alias, so the name may be written only where that is defined, or only in an `import ... as`.
fn behind_alias(files: &Files, home: &Home, span: &Range<usize>, target: &str) -> Option<Found> {
    let mut opened = HashSet::new();
    names(&home.file.text, span).find_map(|(name, used)| {
        let import = home.file.outline().imports.get(name);
        let defined = files.resolve(&home.file, name);
        let originals = [
            import.map(|it| &it.dotted),
            defined.as_ref().map(|it| &it.qualname),
        ];
        if originals
            .into_iter()
            .flatten()
            .any(|original| last_name(original) == last_name(target))
        {
            return Some(Found::new(&home.file, used, false));
        }
        let class = home
            .qualname
            .rsplit_once('.')
            .map(|(class, _)| format!("{class}.{name}"));
        let in_class = class.and_then(|name| files.resolve(&home.file, &name));
        let alias = in_class
            .filter(|it| !it.definitions().is_empty())
            .or(defined)?;
        let mut found = in_alias(files, &alias, target, &mut opened)?;
        found.label = Some(format!("in the type alias {}", alias.qualname));
        found.related = Some(home.file.place(used).labelled("used here"));
        Some(found)
    })
}

fn in_alias(
    files: &Files,
    alias: &Home,
    target: &str,
    opened: &mut HashSet<(*const File, String)>,
) -> Option<Found> {
    if opened.len() >= MOST_ALIASES
        || !opened.insert((Rc::as_ptr(&alias.file), alias.qualname.clone()))
    {
        return None;
    }
    let text = &alias.file.text;
    let variables = alias
        .definitions()
        .iter()
        .filter(|it| it.kind == Kind::Variable);
    let values: Vec<_> = variables
        .filter_map(|it| it.value.as_ref())
        .filter(|it| is_type(&text[(*it).clone()]))
        .collect();
    if let Some(name) = values.iter().find_map(|value| named(text, value, target)) {
        return Some(Found::new(&alias.file, name, true));
    }
    let mut inner = values.iter().flat_map(|value| names(text, value));
    inner.find_map(|(name, _)| in_alias(files, &files.resolve(&alias.file, name)?, target, opened))
}

/// A call makes a value, unless it is one of `typing`'s.
fn is_type(value: &str) -> bool {
    let head = value.split(['[', '|']).next().unwrap_or(value);
    head.split_once('(')
        .is_none_or(|(called, _)| called.is_empty() || TYPE_MAKERS.contains(&last_name(called)))
}
