"""An OpenDRIVE file as a tree of elements that know their place in it.

`reader` passes a file's text and gets the root. Whatever is not a whole, plain XML document with
an <OpenDRIVE> root raises an error that names the line.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from shift_nb import limits
from shift_nb.errors import ShiftError

_DEEPEST = 64
_LARGEST = 1e9  # well above any coordinate on Earth, and its cube is still a float
_CUT = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    column: int
    children: list[Element] = field(default_factory=list)

    def all(self, *path: str) -> list[Element]:
        """The elements at the end of a path of tags."""
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def first(self, *path: str) -> Element | None:
        return next(iter(self.all(*path)), None)

    def text(self, name: str, default: str | None = None) -> str:
        value = self.attributes.get(name, default)
        if value is None:
            self.refuse(f"<{self.tag}> has no {name}.")
        return value.strip()

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self.attributes:
            return default
        text = self.text(name)
        try:
            value = math.nan if "_" in text else float(text)
        except ValueError:
            value = math.nan
        if not abs(value) <= _LARGEST:
            self.refuse(
                f"{name} of <{self.tag}> must be a number such as 12.5, of at most {_LARGEST:g}, "
                f"not {text!r:.40}."
            )
        return value

    def whole(self, name: str) -> int:
        value = self.number(name)
        if not value.is_integer():
            self.refuse(f"{name} of <{self.tag}> must be a whole number, not {value:g}.")
        return int(value)

    def refuse(self, reason: str) -> NoReturn:
        raise ShiftError(f"{self.file}:{self.line}:{self.column}: {reason}")


def parse(text: str, file: str) -> Element:
    # The text is decoded already, so its declaration is passed over, wherever it stands.
    text = text.replace("<?xml", "<?old", 1)
    _check(text, file)
    parser = expat.ParserCreate()
    nested = [Element("", {}, file, 1, 1)]

    def begin(tag: str, attributes: dict[str, str]) -> None:
        element = _element(parser, file, tag, attributes)
        if len(nested) > _DEEPEST:
            element.refuse(f"Elements are nested more than {_DEEPEST} deep.")
        nested[-1].children.append(element)
        nested.append(element)

    parser.StartElementHandler = begin
    parser.EndElementHandler = lambda _: nested.pop()
    parser.Parse(text, True)
    return nested[0].children[0]


def _check(text: str, file: str) -> None:
    """A first pass that builds nothing, so that even a large bad file is refused at once."""
    parser = expat.ParserCreate()

    def root(tag: str, attributes: dict[str, str]) -> None:
        element = _element(parser, file, tag, attributes)
        if element.tag != "OpenDRIVE":
            element.refuse(f"This is not OpenDRIVE: it begins with <{tag:.40}>, not <OpenDRIVE>.")
        if text.count("<") > limits.OPENDRIVE_TAGS:
            element.refuse(f"The file has more than the limit of {limits.OPENDRIVE_TAGS:,} tags.")
        parser.StartElementHandler = None

    def document_type(_: str, system: str | None, __: str | None, definitions: int) -> None:
        # Entities can blow a small file up, or pull in other files. OpenDRIVE needs none.
        if system or definitions:
            place = _element(parser, file, "", {})
            place.refuse("Entity definitions are not read. Remove the <!DOCTYPE ...>.")

    parser.StartElementHandler = root
    parser.StartDoctypeDeclHandler = document_type
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        if parser.StartElementHandler is not None:
            reason = "This is not OpenDRIVE, which is XML that begins with <OpenDRIVE>."
        elif error.code in _CUT:
            reason = "The file is cut short: it ends before </OpenDRIVE>."
        else:
            reason = f"This is not well-formed XML: {expat.ErrorString(error.code)}."
        raise ShiftError(f"{file}:{error.lineno}:{error.offset + 1}: {reason}") from None


def _element(
    parser: expat.XMLParserType, file: str, tag: str, attributes: dict[str, str]
) -> Element:
    line, column = parser.CurrentLineNumber, parser.CurrentColumnNumber + 1
    return Element(tag.rpartition(":")[2], attributes, file, line, column)
