"""The page of ``map --report``: the path coloured by quality, and each weak place with its remedy."""

import logging
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mono_nav.arrays import Array
from mono_nav.atomic import require_writable
from mono_nav.errors import OutputError
from mono_nav.evaluation.report import Card, new_figure, write_report
from mono_nav.io.names import first_bytes
from mono_nav.io.route_facts import size_of, summary_of
from mono_nav.localization.outlook import WEAK_LANDMARKS, WEAK_SIGMA_M
from mono_nav.mapping.inspection import Review
from mono_nav.mapping.sample import FrameNear, Sample
from mono_nav.mapping.weaknesses import WeakPlace, stamp_at
from mono_nav.route.route import Route

# They also differ in lightness, and between blue and yellow, for eyes that confuse red with green.
_GRADES = {"good": "#0969da", "fair": "#54c1c9", "weak": "#f0a000", "cannot be driven": "#a40e26"}
_GOOD, _FAIR, _WEAK, _UNDRIVABLE = range(len(_GRADES))
_MARGIN = 2.0  # times better than weak, for a place to be good
_SEGMENTS = 2000
_MAX_CARDS = 40
_DARK, _GLARING, _BLANK = 40, 245, 20  # grey levels
_PICTURES, _PICTURE_MEGAPIXELS = 512, 0.15
_SURROUNDINGS = 0.15  # of the path's extent, around it


class ReportPage(logging.Handler):
    """Gathers what the page needs while a run is mapped: pictures in its `sample`, and the notices."""

    def __init__(self, path: Path) -> None:
        super().__init__(logging.WARNING)
        require_writable(path)
        if path.exists() and not b"<!doctype html>".startswith(first_bytes(path)[:15].lower()):
            raise OutputError(f"{path} exists and is not a report; remove it, or choose another name")
        self.sample, self._path = Sample(_PICTURES, _PICTURE_MEGAPIXELS), path
        self._notices: list[str] = []

    def __enter__(self) -> None:
        logging.getLogger("mono_nav").addHandler(self)

    def __exit__(self, *_: object) -> None:
        logging.getLogger("mono_nav").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        """Keep a notice, but for those of weak places, which the page shows at length."""
        if not hasattr(record, "fault"):
            self._notices.append(record.getMessage())
        is_alone = logging.getLogger("mono_nav").handlers == [self] and not logging.getLogger().handlers
        if is_alone and logging.lastResort:  # It would have printed the notice, but for this handler.
            logging.lastResort.handle(record)

    def write(self, route: Route, review: Review, frame_near: FrameNear) -> None:
        """Write the page."""
        sections: dict[str, Figure | list[Card]] = {"The path from above": _top_view(route, review)}
        if self._notices:
            sections["Notices"] = [Card("", [_sentence(notice) for notice in self._notices])]
        sections["Weak places"] = _cards(route, review.weak_places, frame_near)
        sections["Along the path"] = _profiles(route, review)
        write_report(
            self._path, "Route", {"Size": size_of(route), **summary_of(route, review.outlook)}, sections
        )


def _cards(route: Route, places: list[WeakPlace], frame_near: FrameNear) -> list[Card]:
    cards = []
    for number, place in enumerate(places[:_MAX_CARDS], 1):
        picture = frame_near(stamp_at(route, (place.begin + place.end) / 2)).image
        text = _sentence(place.fault.cause) + _flaw_of(picture), f"Remedy: {place.fault.remedy}"
        cards.append(Card(f"{number}. {place.fault.title.capitalize()} at {place.where}", text, picture))
    if len(places) > len(cards):
        cards.append(Card("", [f"The plots show {len(places) - len(cards)} more."]))
    return cards or [Card("", ["None was found."])]


def _flaw_of(picture: Array) -> str:
    darkest, middle, brightest = np.percentile(picture, [10, 50, 90])
    if brightest < _DARK:
        return " The picture is dark: it needs more light, exposure or gain."
    if middle > _GLARING:
        return " Most of the picture is burnt out: it needs less exposure, or a shade on the lens."
    return " The picture is nearly blank." * bool(brightest - darkest < _BLANK)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def grades(route: Route, review: Review, s: Array) -> Array:
    """The quality at these places, as indices of `_GRADES`."""
    expected = review.outlook
    good = (expected.lateral_sigma < WEAK_SIGMA_M / _MARGIN) & (
        expected.landmarks > _MARGIN * WEAK_LANDMARKS
    )
    graded = np.where(np.interp(s, expected.s, good) > 0.5, _GOOD, _FAIR)
    reach = route.path.length / len(expected.s) / 2  # so that a single place shows
    for begin, end, fault in review.weak_places:
        inside = (s >= begin - reach) & (s <= end + reach)
        graded[inside] = np.maximum(graded[inside], _UNDRIVABLE if fault.ends_a_repeat else _WEAK)
    return graded


def _top_view(route: Route, review: Review) -> Figure:
    figure, path, unit = new_figure(6.0), route.path, "m" if route.scaled else "unscaled units"
    axes = figure.subplots()
    s = np.linspace(0, path.length, _SEGMENTS + 1)
    points, graded = _points_at(route, s), grades(route, review, s[:-1])
    landmarks, border = route.landmarks["position"][:, :2], _SURROUNDINGS * np.ptp(points, axis=0).max()
    near = ((landmarks > points.min(0) - border) & (landmarks < points.max(0) + border)).all(1)
    axes.plot(*landmarks[near].T, ".", color="0.7", markersize=1, zorder=1)
    segments = np.stack([points[:-1], points[1:]], axis=1)
    for grade, colour in enumerate(_GRADES.values()):  # The worse is on top, where the path overlaps.
        axes.add_collection(
            LineCollection(
                list(segments[graded == grade]), colors=colour, linewidths=4, capstyle="round"
            )
        )
    found = _points_at(route, np.array([probe.s for probe in review.probes if probe.fault is None]))
    marks = axes.plot(*points[0], "ks", label="start")
    marks += axes.plot(*found.T, "o", color="white", markeredgecolor="k", label="self-test passed")
    _number(axes, route, review.weak_places[:_MAX_CARDS])
    lines = [Line2D([], [], color=colour, linewidth=4, label=name) for name, colour in _GRADES.items()]
    axes.legend(
        handles=lines + marks, loc="lower center", bbox_to_anchor=(0.5, 1), ncol=6, frameon=False
    )
    axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    axes.set_aspect("equal", "datalim")
    return figure


def _number(axes: Axes, route: Route, places: list[WeakPlace]) -> None:
    middles = _points_at(route, np.array([(place.begin + place.end) / 2 for place in places]))
    for number, (x, y) in enumerate(middles, 1):
        axes.annotate(
            str(number),
            (x, y),
            (14, 22) if number % 2 else (-14, -28),
            textcoords="offset points",
            horizontalalignment="center",
            bbox={"boxstyle": "circle", "facecolor": "white"},
            arrowprops={"arrowstyle": "-"},
        )


def _profiles(route: Route, review: Review) -> Figure:
    figure, expected = new_figure(4.0), review.outlook
    gain, small_unit, unit = (100, "cm", "m") if route.scaled else (1, "units", "unscaled units")
    rows = [
        (gain * expected.lateral_sigma, gain * WEAK_SIGMA_M, f"lateral sigma ({small_unit})"),
        (expected.landmarks, WEAK_LANDMARKS, "landmarks in view"),
    ]
    for axes, (values, limit, label) in zip(figure.subplots(2, sharex=True), rows, strict=True):
        axes.plot(expected.s, values, color=_GRADES["good"])
        axes.axhline(limit, color=_GRADES["weak"], linestyle="--")
        for begin, end, fault in review.weak_places:
            axes.axvspan(
                begin,
                end,
                color=_GRADES["cannot be driven" if fault.ends_a_repeat else "weak"],
                alpha=0.25,
            )
        axes.set(ylabel=label, ylim=(0, None))
        axes.grid(alpha=0.3)
    figure.axes[-1].set_xlabel(f"s ({unit})")
    return figure


def _points_at(route: Route, s: Array) -> Array:
    return np.column_stack([np.interp(s, route.path.s, axis) for axis in route.path.points[:, :2].T])
