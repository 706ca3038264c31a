"""`special-syntax`: a special method reads as the code that calls it."""

from __future__ import annotations

import re

from docutils import nodes
from sphinx import addnodes

from .description import Description, annotation_of, default_of, parameters, returns_of
from .model import Item, Option

_OPERATORS = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "matmul": "@",
    "truediv": "/",
    "floordiv": "//",
    "mod": "%",
    "pow": "**",
    "lshift": "<<",
    "rshift": ">>",
    "and": "&",
    "xor": "^",
    "or": "|",
}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "gt": ">", "ge": ">="}
_BUILT_INS = "abs aiter anext bool bytes complex dir float format hash int iter len next repr reversed round str"

# `{self}` and `{cls}` are the instance and its class. Any other gap takes the method's next parameter, and is named
# for the case that there is none.
_SYNTAX = {
    **{name: f"{{self}} {sign} {{other}}" for name, sign in {**_OPERATORS, **_COMPARISONS}.items()},
    **{f"r{name}": f"{{other}} {sign} {{self}}" for name, sign in _OPERATORS.items()},
    **{f"i{name}": f"{{self}} {sign}= {{other}}" for name, sign in _OPERATORS.items()},
    "neg": "-{self}",
    "pos": "+{self}",
    "invert": "~{self}",
    "getitem": "{self}[{key}]",
    "setitem": "{self}[{key}] = {value}",
    "delitem": "del {self}[{key}]",
    "missing": "{self}[{key}]",
    "class_getitem": "{cls}[{item}]",
    "contains": "{item} in {self}",
    "get": "{instance}.{self}",
    "set": "{instance}.{self} = {value}",
    "delete": "del {instance}.{self}",
    "await": "await {self}",
    "enter": "with {self}",
    "exit": "with {self}",
    "aenter": "async with {self}",
    "aexit": "async with {self}",
}
# What tells a method from another one with the same syntax.
_REMARKS = {"missing": "if missing", "exit": "on exit", "aexit": "on exit"}
# The function that calls each of the rest, and the place of the instance among its arguments.
_CALLS = {
    **{name: (name, 0) for name in (*_BUILT_INS.split(), "divmod", "getattr", "setattr", "delattr", "pow")},
    **{name: (f"math.{name}", 0) for name in ("ceil", "floor", "trunc")},
    **{name: (f"operator.{name}", 0) for name in ("index", "length_hint")},
    **{name: (f"copy.{name}", 0) for name in ("copy", "deepcopy", "replace")},
    "getattribute": ("getattr", 0),
    "buffer": ("memoryview", 0),
    "fspath": ("os.fspath", 0),
    "sizeof": ("sys.getsizeof", 0),
    "rdivmod": ("divmod", 1),
    "rpow": ("pow", 1),
    "instancecheck": ("isinstance", 1),
    "subclasscheck": ("issubclass", 1),
}
# Python passes these their arguments; the caller does not.
_WITHOUT_ARGUMENTS = ("buffer",)
# Words before a method's name that its syntax makes needless.
_IMPLIED = ("async", "classmethod", "static")


class SpecialSyntax(Option[bool]):
    def observe(self, item: Item) -> bool | None:
        return item.name.endswith("__") or None

    def edit(self, seen: bool, description: Description) -> None:
        self.edit_hand_written(description)

    def edit_hand_written(self, description: Description) -> None:
        if description.kind != "method":
            return
        given = (re.fullmatch(r":meta +self-param: +(.+?)\s*", line) for line in description.lines)
        instance = next((match[1] for match in given if match), "self")
        for signature in description.signatures:
            owner, _, name = signature.get("fullname", "").rpartition(".")
            special = re.fullmatch(r"__(\w+)__", name)
            if special and (special[1] in _SYNTAX or special[1] in _CALLS or special[1] == "call"):
                _restate(signature, special[1], {"self": instance, "cls": owner.rpartition(".")[2] or "cls"})


def _restate(signature: nodes.Element, method: str, subjects: dict[str, str]) -> None:
    listed = next(signature.findall(addnodes.desc_parameterlist), None)
    if listed is None:
        return
    named = parameters(listed)
    # A hand-written signature may spell the instance out.
    if (first := next(iter(named), None)) in ("self", "cls", subjects["self"]):
        spelled_out = named.pop(first)
        spelled_out.parent.remove(spelled_out)
    if listed.children and listed[0].astext() == "/":
        del listed[0]
    arguments = list(named.values())
    new: list[nodes.Node]
    if method == "call":
        new = [addnodes.desc_name("", subjects["self"]), listed]
    elif method in _SYNTAX and not (method in _CALLS and len(arguments) > 1):
        new = _expression(method, subjects, arguments, signature)
    else:
        function, place = _CALLS[method]
        arguments = [] if method in _WITHOUT_ARGUMENTS else arguments
        arguments.insert(place, addnodes.desc_parameter("", "", addnodes.desc_sig_name("", subjects["self"])))
        listed[:] = arguments
        new = [addnodes.desc_name("", function), listed]
    stop = signature.index(listed) + 1
    words = signature[0].astext().split() if isinstance(signature[0], addnodes.desc_annotation) else []
    words = [word for word in words if word not in _IMPLIED or method == "call"]
    prefix = [node for word in words for node in (addnodes.desc_sig_keyword("", word), addnodes.desc_sig_space())]
    signature[:stop] = ([addnodes.desc_annotation("", "", *prefix)] if prefix else []) + new


def _expression(
    method: str, subjects: dict[str, str], arguments: list[nodes.Element], signature: nodes.Element
) -> list[nodes.Node]:
    """The operator's form. What has no place in it, such as the operands' types, is added to the signature's end."""
    code = addnodes.desc_name()
    operands = [] if method in ("exit", "aexit") else [node for node in arguments if node.astext()[0] != "*"]
    placed = []
    for position, part in enumerate(re.split(r"\{(\w+)\}", _SYNTAX[method])):
        if position % 2 == 0:
            code += [nodes.Text(part)] if part else []
            continue
        name = subjects.get(part, part)
        if part not in subjects and operands:
            placed.append(operands.pop(0))
            name = next(iter(parameters(placed[-1])))
        code += addnodes.desc_sig_name("", name)

    returns = returns_of(signature)
    if returns and returns.text == "None" and re.match(r"del |.* = ", _SYNTAX[method]):
        signature.remove(returns.parent)
    notes: list[list[nodes.Node]] = [[nodes.Text(_REMARKS[method])]] if method in _REMARKS else []
    # Python passes `__get__` the owner by itself.
    for argument in placed if method == "get" else arguments:
        is_placed = any(argument is other for other in placed)
        if annotation_of(argument) or default_of(argument) or (not is_placed and argument.astext()[0] != "*"):
            notes.append(list(argument.children))
    if notes:
        joined = [node for note in notes for node in (nodes.Text(", "), *note)][1:]
        signature += addnodes.desc_annotation(
            "", "", addnodes.desc_sig_space(), nodes.Text("("), *joined, nodes.Text(")")
        )
    return [code]
