"""Text formats that are lines of words, with comments after ``#``."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Each line that says something, with its number."""
    for number, line in enumerate(text.replace("\u2212", "-").split("\n"), 1):
        if statement := line.partition("#")[0].strip():
            yield number, statement


def numbers(words: Sequence[str], count: int) -> list[float]:
    """The first `count` words. Some exporters write the decimal commas of their locale."""
    if len(words) < count:
        raise ValueError(f"expected {count} numbers")
    return [float(word.replace(",", ".")) for word in words[:count]]


@contextmanager
def on_line(number: int, statement: str) -> Iterator[None]:
    """Name the line in a complaint about it."""
    try:
        yield
    except (ValueError, IndexError) as error:
        raise ValueError(f"cannot read line {number}, '{statement[:60]}'") from error
