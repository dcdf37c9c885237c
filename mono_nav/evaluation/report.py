"""A self-contained HTML page of figures and plots."""

import base64
import html
import io
from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from mono_nav.atomic import write_text

_WIDTH_IN = 10.0
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2328; max-width: 62rem; margin: 2rem auto; }
table { border-collapse: collapse; } img { max-width: 100%; }
th, td { text-align: left; padding: .2rem 2rem .2rem 0; border-bottom: 1px solid #d8dee4; }
th { font-weight: normal; color: #59636e; }
"""


def new_figure(height: float) -> Figure:
    """A figure as wide as the page, `height` inches tall."""
    return Figure(figsize=(_WIDTH_IN, height), layout="constrained")


def write_report(
    path: Path, title: str, table: Mapping[str, str], figures: Mapping[str, Figure]
) -> None:
    """Write the page."""
    write_text(path, report_page(title, table, figures))


def report_page(title: str, table: Mapping[str, str], figures: Mapping[str, Figure]) -> str:
    """All text is escaped, as some of it names the user's files."""
    escape = html.escape
    rows = [f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in table.items()]
    plots = [
        f'<h2>{escape(name)}</h2><img alt="{escape(name)}" src="data:image/png;base64,{_encoded(figure)}">'
        for name, figure in figures.items()
    ]
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
    body = [f"<h1>{escape(title)}</h1>", "<table>", *rows, "</table>", *plots]
    return "\n".join([head, f"<style>{_STYLE}</style>", *body, "</html>\n"])


def _encoded(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    return base64.b64encode(png.getvalue()).decode()
