//! Source text in, facts out.

use super::*;

fn member(text: &str, name: &str) -> Binding {
    let module = facts_of(text.as_bytes());
    let top = Binding {
        members: module.members,
        ..Binding::default()
    };
    name.split('.')
        .try_fold(&top, Binding::member)
        .unwrap_or_else(|| panic!("no {name} in {text}"))
        .clone()
}

#[test]
fn docs_are_found_where_sphinx_looks_for_them() {
    let docs = [
        (
            "#: One\n#:   two\n#: three\nx = 1",
            Some("One\n  two\nthree"),
        ),
        ("#: Above\nx = 1  #: Beside", Some("Beside")),
        (
            "#: Above\nx: int\n'''Below\n\n\tmore\n'''",
            Some("Below\n\nmore"),
        ),
        (
            "if a:\n    pass\n#: After a block\nx = 1",
            Some("After a block"),
        ),
        ("#: First\nx = 1\nx = 2", Some("First")),
        ("#: Both\nw, x = 1, 2", Some("Both")),
        ("#: Far\n\nx = 1", None),
        ("w = 1  #: Of w\nx = 1", None),
        ("w = '''\n#: Text'''\nx = 1", None),
    ];
    for (text, doc) in docs {
        assert_eq!(member(text, "x").doc.as_deref(), doc, "{text}");
    }
}

#[test]
fn expressions_read_as_written_on_one_line() {
    let values = [
        ("x = 15*60", "15*60"),
        ("x = dict[\n    str,  # key\n    int,\n]", "dict[str, int]"),
        ("x = (\n    1,\n)", "(1,)"),
        ("x = f(\n    (1,\n     2,\n    ),\n)", "f((1, 2))"),
        ("x = (a\n     | b)", "a | b"),
    ];
    for (text, value) in values {
        assert_eq!(member(text, "x").value.as_deref(), Some(value));
    }
}

#[test]
fn the_statement_that_says_most_describes_a_name() {
    let kinds = [
        (
            "try:\n    from a import x\nexcept ImportError:\n    x = None",
            Kind::Import,
        ),
        (
            "try:\n    from a import x\nexcept ImportError:\n    def x(): ...",
            Kind::Function,
        ),
        ("if a:\n    x = None\nelse:\n    class x: ...", Kind::Class),
        ("def x(): ...\nx = cache(x)", Kind::Function),
        ("def x(): ...\nx = 1", Kind::Variable),
        ("type x[T] = list[T]", Kind::Alias),
    ];
    for (text, kind) in kinds {
        assert_eq!(member(text, "x").kind, kind, "{text}");
    }
    let overloaded = member(
        "@overload\ndef x(a: int): ...\n@overload\ndef x(a: str): ...\ndef x(a, /, *b, c=1): ...",
        "x",
    );
    assert_eq!(
        overloaded
            .twins
            .iter()
            .map(|twin| twin.line)
            .collect::<Vec<_>>(),
        [1, 3]
    );
    assert_eq!(
        overloaded
            .parameters
            .iter()
            .map(|parameter| parameter.kind)
            .collect::<Vec<_>>(),
        [0, 2, 3]
    );
    assert!(
        member(
            "class C:\n @property\n def x(s): ...\n @x.setter\n def x(s, v): ...",
            "C.x"
        )
        .is_property()
    );
}

#[test]
fn a_placeholder_masks_what_type_checkers_see() {
    for source in [
        "if TYPE_CHECKING:\n    class x: ...\nelse:\n    x = dict",
        "if not TYPE_CHECKING:\n    x = dict\nelse:\n    class x: ...",
        "x = dict\nif TYPE_CHECKING:\n    class x: ...",
    ] {
        let found = member(source, "x");
        assert!(found.masked && found.kind == Kind::Class, "{source}");
    }
    assert!(!member("if a:\n    class x: ...\nelse:\n    x = dict", "x").masked);
}

#[test]
fn only_names_that_never_exist_at_run_time_are_guarded() {
    assert!(member("if t.TYPE_CHECKING:\n    x = 1", "x").guarded);
    assert!(member("if not TYPE_CHECKING:\n    pass\nelse:\n    x = 1", "x").guarded);
    assert!(!member("if TYPE_CHECKING:\n    x = int\nelse:\n    x = object", "x").guarded);
}

#[test]
fn instance_attributes_join_those_of_the_body() {
    let text = "class C:\n    a: int\n    def __init__(this):\n        this.a = 1  #: A\n        if b:\n            this.b: str = ''";
    let (a, b) = (member(text, "C.a"), member(text, "C.b"));
    assert_eq!(
        (a.instance, a.doc.as_deref(), a.annotation.as_deref()),
        (false, Some("A"), Some("int"))
    );
    assert_eq!((b.instance, b.annotation.as_deref()), (true, Some("str")));
}

#[test]
fn the_deepest_facts_survive_being_stored() {
    let text: String = (0..90)
        .map(|depth| format!("{0}class C: ...\n{0}class C:\n", " ".repeat(depth)))
        .collect();
    let facts = facts_of(format!("{text}{}pass", " ".repeat(90)).as_bytes());
    assert_eq!(facts.unusable, None);
    assert_eq!(
        serde_json::from_slice::<Module>(&serde_json::to_vec(&facts).unwrap()).unwrap(),
        facts
    );
}
