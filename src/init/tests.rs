//! Makefiles as people write them, and the settings that they come to.

use super::{Translation, translate};

const QUICKSTART: &str = "\
SPHINXOPTS ?= -W --keep-going # strict
SPHINXBUILD ?= sphinx-build
SOURCEDIR = source
BUILDDIR = out
help:
\t@$(SPHINXBUILD) -M help \"$(SOURCEDIR)\" \"$(BUILDDIR)\" $(SPHINXOPTS) $(O)
.PHONY: help Makefile
%: Makefile
\t@$(SPHINXBUILD) -M $@ \"$(SOURCEDIR)\" \\
\t  \"$(BUILDDIR)\" $(SPHINXOPTS) $(O)
";

fn with(more: &str) -> Translation {
    translate(&format!("{QUICKSTART}{more}"), "docs").unwrap()
}

fn omitted(translation: &Translation) -> String {
    let lines = translation
        .omissions
        .iter()
        .map(|omission| format!("{}: {}\n", omission.line, omission.what));
    lines.collect()
}

#[test]
fn the_catch_all_rule_gives_folders_and_flags_however_the_file_was_saved() {
    let saved = [
        QUICKSTART.to_owned(),
        format!("\u{feff}{}", QUICKSTART.replace('\n', "\r\n")),
        QUICKSTART.replace('\t', "    "),
        QUICKSTART.replace(" = ", "\t=\t"),
    ];
    for text in saved {
        let found = translate(&text, "docs").unwrap();
        assert_eq!(
            (found.source.as_str(), found.build.as_deref()),
            ("docs/source", Some("docs/out"))
        );
        assert_eq!(found.args, ["-W", "--keep-going"]);
        assert!(
            found.targets.is_empty() && found.omissions.is_empty(),
            "{found:?}"
        );
    }
}

#[test]
fn the_long_makefile_needs_only_what_differs_from_make_mode() {
    let text = "\
ifeq ($(shell which sphinx-build; echo $$?), 1)
$(error not found)
endif
PAPEROPT_a4 = -D latex_paper_size=a4
ALL = -d build/doctrees $(PAPEROPT_$(PAPER)) -t all .
clean:
\t-rm -rf build/* generated
html:
\tmkdir -p build/html
\tsphinx-build -n -b html $(ALL) build/html
\t@echo \"Done (see \\`build/html').\"
latexpdf:
\tsphinx-build -b latex $(ALL) build/latex
\t$(MAKE) -C build/latex all-pdf
gettext:
\tsphinx-build -b gettext $(ALL) build/locale
";
    let found = translate(text, "doc").unwrap();
    assert_eq!(
        (found.source.as_str(), found.build.as_deref()),
        ("doc", Some("doc/build"))
    );
    assert_eq!(found.args, ["-t", "all"]);
    assert_eq!(Vec::from_iter(found.targets.keys()), ["gettext", "html"]);
    assert_eq!(found.targets["html"].args, ["-n"]);
    assert!(found.targets["html"].before.is_empty());
    assert_eq!(
        found.targets["gettext"].out,
        Some("doc/build/locale".into())
    );
    assert_eq!(omitted(&found), "7: `clean` also removes generated\n");
}

#[test]
fn prerequisites_and_calls_of_make_become_steps_and_flags() {
    let found = with(
        "\
export PYTHONPATH := ../src:$(PYTHONPATH)
api: ## List the modules
\tsphinx-apidoc -o source/api '../src/my shop'
html: api
draft: SPHINXOPTS += -t draft
draft: clean dirhtml
\tcp a b && MODE=x python stamp.py
fast:
\t$(MAKE) text O=\"-D plots=0\"
",
    );
    let apidoc = [["sphinx-apidoc", "-o", "source/api", "../src/my shop"]];
    assert_eq!(found.python_paths, ["src"]);
    assert_eq!(found.targets["html"].before, apidoc);
    assert_eq!(found.targets["html"].steps_cwd, Some("docs".into()));
    assert_eq!(found.targets["api"].run, apidoc);
    assert_eq!(
        found.targets["api"].description.as_deref(),
        Some("List the modules")
    );
    let draft = &found.targets["draft"];
    assert_eq!(
        (draft.builder.as_deref(), draft.args.join(" ")),
        (Some("dirhtml"), "-t draft".into())
    );
    assert_eq!(
        draft.after,
        [
            vec!["cp", "a", "b"],
            vec!["env", "MODE=x", "python", "stamp.py"]
        ]
    );
    assert_eq!(found.targets["fast"].args, ["-D", "plots=0"]);
    assert_eq!(omitted(&found), "");
}

#[test]
fn conditionals_take_the_branch_that_make_would() {
    let found = with(
        "\
MODE = web
ifdef CI
SPHINXOPTS += -t ci
else ifeq ($(MODE),web)
  ifneq \"$(MODE)\" \"web\"
  SPHINXOPTS += -t never
  else
  SPHINXOPTS += -t web
  endif
else
SPHINXOPTS += -t other
endif
",
    );
    assert_eq!(found.args, ["-W", "--keep-going", "-t", "web"]);
}

#[test]
fn what_needs_make_or_a_shell_is_listed_and_the_rest_is_kept() {
    let found = with(
        "\
SPHINXOPTS += -D release=$(shell git describe) -n
include local.mk
live:
\tsphinx-autobuild source out
publish: html
\ttar c out | ssh host tar x
all: html man
",
    );
    assert_eq!(found.args, ["-W", "--keep-going", "-n"]);
    assert!(found.targets.is_empty());
    assert_eq!(
        omitted(&found),
        "\
9: only running make would give the value of `-D release=...`
12: the included file was not read
14: the target `live` was left out: this serves the site
16: the target `publish` was left out: this command has a shell's operator
17: the target `all` was left out: it runs Sphinx more than once, first for `html`
"
    );
}

#[test]
fn a_makefile_for_the_whole_project_gives_its_docs_target() {
    let text = "test:\n\tpytest\ndocs:\n\tcd site && LANG=C ../env/bin/python -m sphinx -W . ../public/html\n";
    let found = translate(text, ".").unwrap();
    assert_eq!(
        (found.source.as_str(), found.build.as_deref()),
        ("site", Some("public"))
    );
    assert_eq!(
        (
            found.environment.as_deref(),
            found.variables["LANG"].as_str()
        ),
        (Some("env"), "C")
    );
    assert!(found.targets.is_empty());
    assert!(translate("test:\n\tpytest\n", ".").is_none());
}

#[test]
fn endless_and_explosive_makefiles_end() {
    let doubling: String = (0..60)
        .map(|n| format!("V{} = $(V{n}) $(V{n})\n", n + 1))
        .collect();
    let texts = [
        "SPHINXOPTS = $(SPHINXOPTS) $(SPHINXOPTS)\n".to_owned(),
        format!("V0 = x\n{doubling}late:\n\techo $(V60)\n"),
        format!("X := {}\n", "$(".repeat(100_000)),
        format!("X := {}{}\n", "$(".repeat(2_000), ")".repeat(2_000)),
        "a: b\nb: a\n\t$(MAKE) a b\n\t$(MAKE) b a\n".to_owned(),
        "ifdef A\n".repeat(50_000),
    ];
    for text in texts {
        let found = translate(&format!("{QUICKSTART}{text}"), "docs");
        assert!(found.is_some_and(|found| found.source == "docs/source"));
    }
}

#[test]
fn a_garbled_makefile_gives_only_settings_that_the_config_would_take() {
    let pieces = [
        "$(",
        ")",
        "${",
        "$$",
        "$",
        "\\\n",
        "\n",
        "\n\t",
        "\"",
        "'",
        ":",
        "=",
        "+=",
        ";",
        "&&",
        "#",
        "%",
        "é",
        "\0",
        " ",
        "-D",
        "-t -",
        "$(shell x)",
        "$(if a,b)",
        "$(MAKE) x",
        "\nifeq (",
        "\nelse\n",
        "\ndefine X\n",
        "\nx: html\n\tcd ",
    ];
    let mut state = 7_u64;
    let mut below = |limit: usize| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        usize::try_from(state >> 33).unwrap() % limit
    };
    let mut translated = 0;
    for _ in 0..1500 {
        let mut text = format!("{QUICKSTART}pdf: latexpdf\n\tcp a b\n");
        for _ in 0..=below(5) {
            text.insert_str(
                text.floor_char_boundary(below(text.len())),
                pieces[below(pieces.len())],
            );
        }
        let Some(found) = translate(&text, "docs") else {
            continue;
        };
        translated += 1;
        for args in found
            .targets
            .values()
            .map(|target| &target.args)
            .chain([&found.args])
        {
            assert!(
                crate::config::flags::Extra::from_words(args).is_ok(),
                "{args:?} from {text:?}"
            );
        }
        assert!(
            !format!("{found:?}").contains("\\0"),
            "{found:?} from {text:?}"
        );
    }
    assert!(translated > 300);
}

#[test]
fn functions_that_only_rearrange_text_are_worked_out() {
    for (expression, value) in [
        ("$(dir $(abspath $(lastword $(MAKEFILE_LIST))))x", "./x"),
        ("$(notdir a/b.c) $(basename a.b/c d.e)", "b.c a.b/c d"),
        ("$(foreach n,a b,$(n)$(n))", "aa bb"),
        ("$(SOURCEDIR:ce=) $(SOURCEDIR:s%=%s)", "sour ources"),
        (
            "$(patsubst %.py,%.rst,a.py b) $(subst a,o,bar)",
            "a.rst b bor",
        ),
        ("$(filter a% c,ab b c) $(filter-out a%,ab b)", "ab c b"),
        ("$(addprefix -,$(addsuffix !,$(firstword a b)))", "-a!"),
        ("$(findstring a,bar)$(findstring z,bar)", "a"),
    ] {
        let found = with(&format!("O = -D 'x={expression}'\n"));
        assert_eq!(found.args[3], format!("x={value}"), "{expression}");
    }
}

#[test]
fn one_value_that_cannot_be_known_costs_only_itself() {
    let found = with(
        "\
BUILDDIR = $(shell git rev-parse --show-toplevel)/out
O = -D author=Ren\u{fffd} -n
SPHINXBUILD = python -W error -m sphinx
",
    );
    assert_eq!(found.source, "docs/source");
    assert_eq!(found.args, ["-W", "--keep-going", "-n"]);
    let omitted = omitted(&found);
    for said in [
        "`BUILDDIR`",
        "12: the words that are not valid UTF-8",
        "`-W error`",
    ] {
        assert!(omitted.contains(said), "{omitted}");
    }
}

/// Both were found by fuzzing.
#[test]
fn the_sign_for_an_unknown_value_reaches_no_description_or_note() {
    for more in ["x: html ## a\0b\n", "export A\0B = $(shell y)\n"] {
        let found = with(more);
        assert!(!found.targets.is_empty() || !found.omissions.is_empty());
        assert!(!format!("{found:?}").contains("\\0"), "{found:?}");
    }
}
