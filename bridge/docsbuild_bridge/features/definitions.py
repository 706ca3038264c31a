"""One module, class, function or variable, as its source defines it. `src/python/facts.rs` is the model."""

from __future__ import annotations

import inspect
from functools import cached_property
from typing import Any, NamedTuple

_KINDS = (
    inspect.Parameter.POSITIONAL_ONLY,
    inspect.Parameter.POSITIONAL_OR_KEYWORD,
    inspect.Parameter.VAR_POSITIONAL,
    inspect.Parameter.KEYWORD_ONLY,
    inspect.Parameter.VAR_KEYWORD,
)


class Parameter(NamedTuple):
    name: str
    kind: inspect._ParameterKind
    annotation: str | None
    default: str | None


class Signature(NamedTuple):
    parameters: list[Parameter]
    returns: str | None
    type_params: list[str]


def last_name(expression: str) -> str:
    """`b` of `a.b`, `a.b[c]` or `a.b(c)`."""
    return expression.partition("(")[0].partition("[")[0].rpartition(".")[2].strip()


class Definition:
    """Expressions are text, as written. What a `.py` file lacks is filled in from `stub`, its twin in the `.pyi`."""

    def __init__(
        self, raw: dict[str, Any], module: str, path: str, parent: Definition | None, stub: Definition | None = None
    ) -> None:
        self.raw, self.module, self.path, self.parent, self.stub = raw, module, path, parent, stub
        self.name: str = raw.get("name", module)
        #: `module`, `class`, `function`, `variable`, `alias` (a `type` statement) or `import`.
        self.kind: str = raw.get("kind", "module")
        self.line: int = raw.get("line", 1)
        self.doc: str | None = raw.get("doc") or (stub.doc if stub else None)
        self.annotation: str | None = raw.get("annotation") or (stub.annotation if stub else None)
        self.value: str | None = raw.get("value")
        #: Bound only under `TYPE_CHECKING`.
        self.guarded: bool = raw.get("guarded", False)
        #: Stands under `TYPE_CHECKING`, while running code assigns something else to the name.
        self.masked: bool = raw.get("masked", False)
        #: Assigned to `self` in the constructor, and not in the class's body.
        self.instance: bool = raw.get("instance", False)
        self.is_async: bool = raw.get("is_async", False)
        self.decorators: list[str] = raw.get("decorators", [])
        self.bases: list[str] = raw.get("bases", [])
        self.type_params: list[str] = raw.get("type_params", [])

    @cached_property
    def qualname(self) -> str:
        if self.parent is None:
            return ""
        locals_ = ".<locals>" if self.parent.kind == "function" else ""
        return f"{self.parent.qualname}{locals_}.{self.name}".lstrip(".")

    @property
    def fullname(self) -> str:
        return f"{self.module}.{self.qualname}".rstrip(".")

    @cached_property
    def members(self) -> dict[str, Definition]:
        """In source order, followed by those that only the stub has."""
        stubs = self.stub.members if self.stub else {}
        own = {
            raw["name"]: Definition(raw, self.module, self.path, self, stubs.get(raw["name"]))
            for raw in self.raw.get("members", [])
        }
        return {**own, **{name: member for name, member in stubs.items() if name not in own}}

    @cached_property
    def twins(self) -> list[Definition]:
        """Every `def` and `class` for this name in source order, this one too: overloads, setters, other branches."""
        others = [Definition(raw, self.module, self.path, self.parent) for raw in self.raw.get("twins", [])]
        return sorted([self, *others], key=lambda twin: twin.line)

    @cached_property
    def signature(self) -> Signature:
        parameters = [
            Parameter(raw["name"], _KINDS[raw["kind"]], raw.get("annotation"), raw.get("default"))
            for raw in self.raw.get("parameters", [])
        ]
        return Signature(parameters, self.raw.get("returns"), self.type_params)

    @property
    def overloads(self) -> list[Signature]:
        own = [twin.signature for twin in self.twins if twin.decorated("overload")]
        return own or (self.stub.overloads if self.stub else [])

    @property
    def may_be_a_type(self) -> bool:
        is_plain_value = self.annotation is not None and last_name(self.annotation) not in ("TypeAlias", "Final")
        return self.kind != "function" and not is_plain_value

    def decorated(self, *names: str) -> bool:
        """Whether a decorator ends in one of these names, whatever module it is taken from."""
        return any(last_name(decorator) in names for decorator in self.decorators)
