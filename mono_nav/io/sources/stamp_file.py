"""A folder's ``times.txt``."""

from pathlib import Path

from mono_nav.arrays import Array
from mono_nav.io.text.table import Table


def read_stamps(path: Path) -> Array:
    """Seconds, from rows of ``stamp``, ``stamp file``, ``file stamp`` or ``index stamp [exposure]``."""
    table = Table.read(path)
    if table.width == 2 and table.delimiter == "," and table.all_integers and len(table.header) < 2:
        table = Table.read(path, delimiter=";")  # One column, with decimal commas.
    column = table.find(*Table.TIME_NAMES)
    if column is None and table.width > 1:
        first, second = table.rows[0].cells[:2]
        column = int(Table.is_value(second) and (first.isdecimal() or not Table.is_value(first)))
        if table.width > 3:
            raise table.error(table.rows[0], "one stamp")
    return table.stamps(column or 0)
