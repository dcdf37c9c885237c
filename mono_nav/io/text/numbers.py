"""Numbers as spreadsheets format them."""

import re

NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}([,.' ])[0-9]{3}(?:\1[0-9]{3})*(?!\1)[.,][0-9]+")
_ACCOUNTED = re.compile(r"\(([0-9][0-9.,' ]*)\)|([0-9][0-9.,' ]*)-")


def is_number(cell: str) -> bool:
    """Whether a cell holds one, however it is formatted."""
    return bool(NUMBER.fullmatch(cell) or NUMBER.fullmatch(plain_numbers([cell])[0]))


def plain_numbers(column: list[str]) -> list[str]:
    """Without accountants' minus signs, and without marks between thousands.

    Alone, 1,200 has a decimal comma. It is a thousand only in a column that also holds such as 1,200.5.
    """
    if all(map(NUMBER.fullmatch, column)):
        return column
    cells = [f"-{m[1] or m[2]}" if (m := _ACCOUNTED.fullmatch(cell)) else cell for cell in column]
    marks = {match[1] for cell in cells if (match := _GROUPED.fullmatch(cell))}
    if len(marks) != 1:
        return cells
    between_thousands = re.compile(rf"(?<=[0-9]){re.escape(marks.pop())}(?=[0-9]{{3}}(?![0-9]))")
    return [between_thousands.sub("", cell) for cell in cells]
