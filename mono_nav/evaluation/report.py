"""A self-contained HTML page of figures and plots."""

import base64
import io
import re
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import cv2
from matplotlib.figure import Figure

from mono_nav.arrays import Array
from mono_nav.atomic import write_text

_WIDTH_IN = 10.0
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2328; max-width: 62rem; margin: 2rem auto; }
table { border-collapse: collapse; } img { max-width: 100%; }
th, td { text-align: left; padding: .2rem 2rem .2rem 0; border-bottom: 1px solid #d8dee4; }
th { font-weight: normal; color: #59636e; }
article { display: flex; gap: 1.5rem; align-items: start; margin: 1rem 0; } article img { width: 45%; }
h3, p { margin: 0 0 .5rem; } code { white-space: nowrap; }
"""


class Card(NamedTuple):
    """Some text, beside a picture."""

    title: str
    paragraphs: Sequence[str]
    picture: Array | None = None


Sections = Mapping[str, Figure | Sequence[Card]]  # by their headings


def new_figure(height: float) -> Figure:
    """A figure as wide as the page, `height` inches tall."""
    return Figure(figsize=(_WIDTH_IN, height), layout="constrained")


def write_report(path: Path, title: str, table: Mapping[str, str], sections: Sections) -> None:
    """Write the page."""
    write_text(path, report_page(title, table, sections))


def report_page(title: str, table: Mapping[str, str], sections: Sections) -> str:
    """All text is escaped, as some of it names the user's files."""
    rows = [f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in table.items()]
    body = [f"<h1>{escape(title)}</h1>", "<table>", *rows, "</table>"]
    for name, content in sections.items():
        body.append(f"<h2>{escape(name)}</h2>")
        body += (
            [_image(name, "png", _png(content))] if isinstance(content, Figure) else map(_card, content)
        )
    head = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
    return "\n".join([head, f"<style>{_STYLE}</style>", *body, "</html>\n"])


def _card(card: Card) -> str:
    text = f"<h3>{escape(card.title)}</h3>" * bool(card.title)
    text += "".join(f"<p>{escape(paragraph)}</p>" for paragraph in card.paragraphs)
    text = re.sub(r"--[a-z-]+", r"<code>\g<0></code>", text)
    picture = (
        ""
        if card.picture is None
        else _image(card.title, "jpeg", cv2.imencode(".jpg", card.picture)[1].tobytes())
    )
    return f"<article>{picture}<div>{text}</div></article>"


def _image(name: str, kind: str, data: bytes) -> str:
    return f'<img alt="{escape(name)}" src="data:image/{kind};base64,{base64.b64encode(data).decode()}">'


def _png(figure: Figure) -> bytes:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    return png.getvalue()
