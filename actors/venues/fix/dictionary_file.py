"""Reads a data dictionary in QuickFIX's XML format."""

import io
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Final, NoReturn
from xml.parsers import expat

from actors.venues.fix.codec import parse_count
from actors.venues.fix.dictionary import FORMATS, Dictionary, FieldRule, Layout
from runtime.core.text_files import detect_encoding, read_bytes
from runtime.model.errors import InputError

MAX_FILE_MEGABYTES: Final = 4
MAX_NESTING: Final = 32


@dataclass(slots=True)
class _Element:
    kind: str
    attributes: dict[str, str]
    line: int
    children: list["_Element"] = field(default_factory=list)

    def all(self, *path: str) -> list["_Element"]:
        found = [self]
        for kind in path:
            found = [child for parent in found for child in parent.children if child.kind == kind]
        return found

    def flag(self, name: str) -> bool:
        return self.attributes.get(name, "").upper() in ("Y", "TRUE")


def read_dictionary(path: Path) -> Dictionary:
    """Raises InputError."""
    return _Reader(path).read()


def _read_text(path: Path) -> str:
    data = read_bytes(path, MAX_FILE_MEGABYTES)
    # By the bytes, since an editor saves in its own encoding whatever the declaration says.
    return data.decode(detect_encoding(io.BytesIO(data)), "replace")


def _parse_xml(path: Path) -> _Element:
    text = _read_text(path)
    document = text.lstrip("\ufeff \t\r\n")
    blank_lines = text.count("\n", 0, len(text) - len(document))
    parser = expat.ParserCreate()
    stack = [_Element("", {}, 0)]

    def start(kind: str, attributes: dict[str, str]) -> None:
        trimmed = {name.lower(): value.strip() for name, value in attributes.items()}
        element = _Element(kind, trimmed, parser.CurrentLineNumber + blank_lines)
        stack[-1].children.append(element)
        stack.append(element)
        if len(stack) > MAX_NESTING:
            raise InputError(f"{path}: line {element.line}: nested over {MAX_NESTING} deep")

    def refuse_declaration(*_: object) -> None:
        line = parser.CurrentLineNumber + blank_lines
        raise InputError(f"{path}: line {line}: entity and attribute declarations are not allowed")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_declaration
    try:
        parser.Parse(document.rstrip("\x1a\0"), True)
    except expat.ExpatError as error:
        cause = f"not XML: {expat.ErrorString(error.code)}"
        raise InputError(f"{path}: line {error.lineno + blank_lines}: {cause}") from None
    return stack[0].children[0]


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._root = _parse_xml(path)
        self._tags: dict[str, int] = {}
        self._types: dict[int, str] = {}
        self._rules: dict[int, FieldRule] = {}
        self._length_of_data: dict[int, int] = {}
        self._components = {
            self._attribute(element, "name"): element
            for element in self._root.all("components", "component")
        }
        self._component_layouts: dict[str, Layout] = {}

    def read(self) -> Dictionary:
        root = self._root
        if root.kind != "fix":
            self._fail(root, f"a QuickFIX dictionary begins with <fix>, not <{root.kind}>")
        version = f"{self._attribute(root, 'major')}.{self._attribute(root, 'minor')}"
        if version != "4.2":
            self._fail(root, f"this dictionary is for FIX {version}, and the session speaks 4.2")
        for section in "header", "trailer", "messages", "fields":
            if not root.all(section):
                self._fail(root, f"there is no <{section}> section")
        for element in root.all("fields", "field"):
            self._define(element)
        bodies: dict[str, Layout] = {}
        for element in root.all("messages", "message"):
            # A broker may list one type twice, once for each direction or use.
            body = self._layout(element)
            if (first := bodies.setdefault(self._attribute(element, "msgtype"), body)) is not body:
                first.members = {
                    t: r and body.members.get(t, False) for t, r in first.members.items()
                }
                first.include(body, required=False)
        header, trailer = self._layout(root.all("header")[0]), self._layout(root.all("trailer")[0])
        return Dictionary(self._rules, header, trailer, bodies, self._length_of_data)

    def _define(self, element: _Element) -> None:
        name, number = self._attribute(element, "name"), self._attribute(element, "number")
        try:
            tag = parse_count(number)
        except ValueError:
            self._fail(element, f"the number of field {name} is {number!r}, not a whole number")
        if self._tags.setdefault(name, tag) != tag:
            self._fail(element, f"field {name} is both {self._tags[name]} and {tag}")
        kind = self._types[tag] = self._attribute(element, "type").upper()
        choices = frozenset(self._attribute(value, "enum") for value in element.all("value"))
        if element.flag("allowothervalues"):
            choices = frozenset()
        self._rules[tag] = FieldRule(FORMATS.get(kind), choices, kind.startswith("MULTIPLE"))

    def _layout(self, parent: _Element, depth: int = 0) -> Layout:
        if depth > MAX_NESTING:
            self._fail(parent, f"a component holds itself, or is nested over {MAX_NESTING} deep")
        layout = Layout()
        for element in parent.children:
            if element.kind not in ("field", "group", "component"):
                continue
            name, required = self._attribute(element, "name"), element.flag("required")
            if element.kind == "component":
                layout.include(self._component(element, name, depth), required=required)
                continue
            if name not in self._tags:
                self._fail(element, f"field {name} is not defined under <fields>")
            layout.members[self._tags[name]] = required
            if element.kind == "group":
                group = layout.groups[self._tags[name]] = self._layout(element, depth + 1)
                if not group.members:
                    self._fail(element, f"group {name} has no fields")
        for before, tag in pairwise(layout.members):
            if self._types[tag] == "DATA" and self._types[before] == "LENGTH":
                self._length_of_data[tag] = before
        return layout

    def _component(self, use: _Element, name: str, depth: int) -> Layout:
        if name not in self._components:
            self._fail(use, f"component {name} is not defined under <components>")
        if name not in self._component_layouts:
            self._component_layouts[name] = self._layout(self._components[name], depth + 1)
        return self._component_layouts[name]

    def _attribute(self, element: _Element, name: str) -> str:
        if not element.attributes.get(name):
            self._fail(element, f"<{element.kind}> has no {name}")
        return element.attributes[name]

    def _fail(self, element: _Element, cause: str) -> NoReturn:
        raise InputError(f"{self._path}: line {element.line}: {cause}")
