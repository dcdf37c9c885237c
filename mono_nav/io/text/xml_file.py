"""XML, read an element at a time, with no entities and a bounded depth."""

import re
from collections.abc import Container, Iterator
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mono_nav.errors import InputError
from mono_nav.io.limits import MAX_NESTING

_STEP_CHARACTERS = 2**20


class CutOffError(InputError):
    """The document is sound, but ends early."""


def root_name(text: str) -> str | None:
    """The name of the outermost element, if the text is XML."""
    head = re.sub(r"<!--.*?(-->|\Z)", "", text[:_STEP_CHARACTERS], flags=re.DOTALL).lstrip()
    match = re.search(r"<([\w:.-]+)", head) if head.startswith("<") else None
    return _local(match[1]) if match else None


def xml_elements(text: str, path: Path, wanted: Container[str]) -> Iterator[Element]:
    """Each outermost element with a `wanted` name, whole. Names lose their prefix and are lower case."""
    collector = _Collector(path, wanted)
    parser = expat.ParserCreate("utf-8")  # The text is decoded already, whatever it declares.
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = collector.start, collector.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = collector.data, collector.refuse_entity
    text = text.lstrip()
    try:
        for start in range(0, len(text), _STEP_CHARACTERS):
            parser.Parse(text[start : start + _STEP_CHARACTERS], False)
            yield from collector.finished
            collector.finished.clear()
    except expat.ExpatError as error:
        raise InputError(f"{path} is not valid XML ({error})") from error
    try:
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise CutOffError(f"{path} is cut off") from error
    yield from collector.finished


class _Collector:
    def __init__(self, path: Path, wanted: Container[str]) -> None:
        self._path, self._wanted = path, wanted
        self._builder: TreeBuilder | None = None
        self._depth = self._builder_depth = 0
        self.finished: list[Element] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise InputError(f"{self._path} is nested deeper than the limit of {MAX_NESTING} levels")
        if self._builder is None and _local(name) in self._wanted:
            self._builder, self._builder_depth = TreeBuilder(), self._depth
        if self._builder is not None:
            self._builder.start(_local(name), {_local(key): value for key, value in attributes.items()})

    def data(self, text: str) -> None:
        if self._builder is not None:
            self._builder.data(text)

    def end(self, name: str) -> None:
        if self._builder is not None:
            element = self._builder.end(_local(name))
            if self._depth == self._builder_depth:
                self.finished.append(element)
                self._builder = None
        self._depth -= 1

    def refuse_entity(self, *_: object) -> NoReturn:
        raise InputError(f"{self._path} declares XML entities, which are not allowed; export it without")


def _local(name: str) -> str:
    return name.rpartition(":")[2].lower()
