"""Text files as people save them: the one place that decodes text, and that reads YAML and JSON."""

import codecs
import json
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mono_nav.errors import InputError, reading
from mono_nav.io.compression import compression_of, expand_bytes
from mono_nav.io.limits import MAX_NESTING, MAX_TEXT_BYTES, MAX_YAML_BYTES, MAX_YAML_VALUES, too_large
from mono_nav.io.skipped import tell_skipped

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The marks of joined files, of pasted text and of DOS's end of file, and a terminal's colours.
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]|\x1b\\[[0-9;]*m")
_CODE_FENCE = re.compile(r"\A\s*```\w*(\n.*\n)```\s*\Z", re.DOTALL)
_PLAIN_SIGNS = {0x2212: "-", **{wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}}
_JSON_EXTRAS = re.compile(r'("(?:[^"\\]|\\.)*")|//.*|,(?=\s*[]}])')  # comments and last commas
_LEGACY_BYTE = re.compile("[\udc80-\udcff]")
_TO_LETTERS = 0xDB80  # takes those to Latin Extended-A, which has no control characters
_JSON_START = re.compile(r"[^\s\x1e]")  # RFC 7464 puts that separator before each value.
_OPENCV_DIALECT = re.compile(r"^%YAML:.*|!!opencv-matrix", re.MULTILINE)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")


class _Loader(yaml.SafeLoader):
    """Also takes ``1e-3`` for a number, as YAML 1.2 and every calibration tool do."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.overridden = Counter[str]()

    def compose_mapping_node(self, anchor: Any) -> Any:
        """Of a name that is given twice, the last value holds."""
        node = super().compose_mapping_node(anchor)
        names = Counter(name.value for name, _ in node.value if isinstance(name.value, str))
        self.overridden.update({f"earlier value of '{name}'": n - 1 for name, n in names.items()})
        return node


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """A file's content, decompressed if it is gzip, bzip2, xz or zstd."""
    with reading(path), open(path, "rb") as file:
        size = Path(path).stat().st_size  # A pipe has none.
        data = b"" if size > limit else file.read(size or limit + 1)
    if max(size, len(data)) > limit:
        raise too_large(path, limit)
    method = compression_of(data)
    return expand_bytes(data, method, limit, path) if method else data


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """A file's text, with Unix line ends."""
    return decode_text(read_bytes(path, limit), path)


def decode_text(data: bytes, path: Path) -> str:
    """The text of a file's content."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    # Only comments and names can hold the letters of a legacy code page. Each keeps a letter of its own.
    text = data.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "replace")
    text = _LEGACY_BYTE.sub(lambda byte: chr(ord(byte[0]) - _TO_LETTERS), text.replace("\udca0", " "))
    text = text.rstrip("\0")  # A power cut can leave zeros at the end.
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    text = _INVISIBLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return _CODE_FENCE.sub(r"\1", text)


def with_plain_signs(text: str) -> str:
    """A typesetter's minus, and the full-width forms of East Asian keyboards, as ASCII."""
    return text if text.isascii() else text.translate(_PLAIN_SIGNS)


def read_yaml(path: Path) -> dict[str, Any]:
    """A YAML file of names and values, with its names in lower case."""
    return parse_yaml(read_text(path, MAX_YAML_BYTES), path)


def parse_yaml(text: str, path: Path) -> dict[str, Any]:
    """The same for text. Tabs, decimal commas, a title line and OpenCV's dialect are allowed."""
    text = _without_tabs(_OPENCV_DIALECT.sub("", with_plain_signs(text)))
    text = re.sub(r"\A(\s*)(\w[^:\n]*\n)(?=\s*[#\w].*:)", r"\1# \2", text)
    text = re.sub(r"^([\w.]+):(?=[-+0-9])", r"\1: ", text, flags=re.MULTILINE)
    try:
        _check_yaml_size(text, path)
        content = _tidied(_first_document(text, path), path)
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        problem = str(getattr(error, "problem", error)).partition("\n")[0]
        raise InputError(f"{path}{place}: not valid YAML ({problem})") from error
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected YAML lines of 'name: value'")
    return content


def parse_json(text: str, path: Path) -> list[Any]:
    """The values of JSON text: one, or a sequence of them. Comments and last commas are allowed."""
    brackets = np.frombuffer(re.sub(r'"(?:[^"\\]|\\.)*"|[^][{}"]+', "", text).encode(), np.uint8)
    if np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0) > MAX_NESTING:
        raise InputError(f"{path} is nested deeper than the limit of {MAX_NESTING} levels")
    try:
        with suppress(ValueError):
            return _json_values(text)
        return _json_values(_JSON_EXTRAS.sub(r"\1", text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error})") from error


def _json_values(text: str) -> list[Any]:
    values, place, decoder = [], 0, json.JSONDecoder()
    while start := _JSON_START.search(text, place):
        value, place = decoder.raw_decode(text, start.start())
        values.append(value)
    return values


def _without_tabs(text: str) -> str:
    """A tab is four spaces, unless no line is indented by four: then it is the file's own step."""
    indents = {len(spaces) for spaces in re.findall(r"^( +)[\w\"']+:", text, re.MULTILINE)}
    return text.expandtabs(4 if 4 in indents else min(indents, default=4))


def _first_document(text: str, path: Path) -> Any:
    """``ros2 topic echo`` ends each message with ``---``, and so writes several documents."""
    loader: Any = _Loader(text)
    documents = []
    while loader.check_data():
        documents.append(loader.get_data())
    first, *later = [document for document in documents if document is not None] or [None]
    tell_skipped(path, {**loader.overridden, "later YAML documents": len(later)})
    return first


def _check_yaml_size(text: str, path: Path) -> None:
    """Count before building: a few lines of aliases can stand for billions of values."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, _Loader):
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        if len(opened) > MAX_NESTING or count > MAX_YAML_VALUES:
            raise InputError(
                f"{path} is over the limit of {MAX_NESTING} levels or {MAX_YAML_VALUES} values"
            )


def _tidied(value: Any, path: Path) -> Any:
    if isinstance(value, dict):
        tidy = {str(name).strip().lower(): _tidied(inner, path) for name, inner in value.items()}
        if len(tidy) < len(value):
            raise InputError(f"{path} gives one name twice, in different letter cases")
        return tidy
    if isinstance(value, list):
        return [_tidied(inner, path) for inner in value]
    if isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value):
        return float(value.replace(",", "."))
    return value
