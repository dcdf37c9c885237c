"""What georeferencing did, in figures and plots."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mono_nav.arrays import Array
from mono_nav.evaluation.report import new_figure
from mono_nav.geometry.vectors import flat
from mono_nav.georef.association import candidates, pairs_within
from mono_nav.georef.facades import Facades
from mono_nav.georef.heights import Level
from mono_nav.georef.network import PlacedNetwork
from mono_nav.georef.pipeline import Georeferenced
from mono_nav.route.geography import Geography

_MARGIN_M = 40.0
_RESIDUAL_REACH_M = 4.0
_OF_A_PASS = "Known places", "Facades", "Unconstrained"
_HOLDS = {"both ways": "tab:green", "sideways only": "tab:orange", "not at all": "tab:red"}


def georef_table(result: Georeferenced) -> dict[str, str]:
    """The figures, for a person."""
    geography, fine = result.route.geography, result.fine
    assert geography is not None
    misses = np.linalg.norm(result.known.misses(result.route.key_poses[:, :3, 3])[:, :2], axis=1)
    shifts = np.abs(flat(fine.skeleton.centres - result.start.centres) - result.shift)
    table = {
        **_whole(geography),
        "Known places": f"{len(misses)}, {np.median(misses):.1f} m from the route (median)",
        "Drift removed": f"{shifts.mean():.1f} m on average, {shifts.max():.1f} m at most",
        "Heights": _heights(result.level, float(geography.placements["vertical"].max())),
        "Strain": f"{np.sqrt(np.mean(fine.skeleton.bundle.errors() ** 2)):.2f} px (RMS) in the key frames",
    }
    if fine.panels.found:
        table["Facades"] = (
            f"{fine.panels.found} panels, each {fine.noise.model:.2f} m off (one sigma); "
            f"the whole model is {abs(result.shift):.1f} m from {result.known.name}"
        )
    holds = _holds(result)
    for name, hold in (("Held sideways", "sideways only"), ("Unconstrained", "not at all")):
        table[name] = _stretches(result, holds == hold)
    return table


def georef_figures(result: Georeferenced, city: Facades | None) -> dict[str, Figure]:
    """The plots, by their titles."""
    figures = {"Before and after": _plans(result, city)}
    if result.fine.panels.found:
        figures["Residuals"] = _residuals(result)
    return figures


def network_report(
    placed: PlacedNetwork, city: Facades | None
) -> tuple[dict[str, str], dict[str, Figure]]:
    """The figures and the plots of the whole, and of each pass as it was fitted by itself."""
    assert placed.route.geography is not None
    table, figures = _whole(placed.route.geography), dict[str, Figure]()
    for number, result in placed.passes.items():
        name, own = f"Pass {number + 1}", georef_table(result)
        table[name] = placed.route.passes[number].name
        table |= {f"{name}, {key.lower()}": own[key] for key in _OF_A_PASS if key in own}
        figures |= {f"{name}: {key.lower()}": plot for key, plot in georef_figures(result, city).items()}
    return table, figures


def _whole(geography: Geography) -> dict[str, str]:
    origin, sigmas = geography.origin, geography.placements["horizontal"]
    return {
        "Origin": f"{origin.latitude:.8f},{origin.longitude:.8f},{origin.height:.2f}",
        "Expected error": f"{np.median(sigmas):.2f} m (one sigma), {sigmas.max():.2f} m at worst",
    }


def _heights(level: Level, sigma: float) -> str:
    if not level.source:
        return "unknown: the route starts at the origin's"
    datum = f"{level.datum_height:.1f} m above the ellipsoid, to {level.datum_sigma:.0f} m"
    return f"from {level.source}, to {sigma:.1f} m (one sigma); their zero is {datum}"


def _holds(result: Georeferenced) -> Array:
    """How the model holds each fragment: a wall across the road places it lengthwise."""
    (pairs, offsets, *_), fragments = result.fine.panels, result.fragments
    firsts = offsets.sums.indptr[:-1]
    owners = fragments.of(offsets.sums @ result.fine.skeleton.homes[pairs.landmarks])
    chords = np.diff(result.fine.skeleton.centres[fragments.joints, :2], axis=0)[owners]
    facing = np.abs((result.facades.normals[pairs.walls[firsts]] * chords).sum(axis=1))
    across = facing > np.linalg.norm(chords, axis=1) / 2
    each = np.arange(len(fragments))
    counts = np.isin(each, owners) * (1 + np.isin(each, owners[across]) * np.isin(each, owners[~across]))
    return np.asarray(np.array(list(_HOLDS))[2 - counts])


def _stretches(result: Georeferenced, chosen: Array) -> str:
    s = result.route.key_frames["s"][result.fragments.joints]
    s[-1] = result.route.path.length  # On a loop, the last key frame may be past the seam.
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join(f"{begin:.0f} to {end:.0f} m" for begin, end in s[edges]) or "none"


def _plans(result: Georeferenced, city: Facades | None) -> Figure:
    figure, after = new_figure(7.0), result.fine.skeleton
    low = after.centres[:, :2].min(axis=0) - _MARGIN_M
    high = after.centres[:, :2].max(axis=0) + _MARGIN_M
    stages = {"Before: under one similarity": result.start, "After: held by the model": after}
    for axes, (title, skeleton) in zip(figure.subplots(1, 2), stages.items(), strict=True):
        if city is not None:
            shown = ((city.ends > low) & (city.ends < high)).all(axis=2).any(axis=1)
            axes.add_collection(LineCollection(list(city.ends[shown]), colors="0.65", linewidths=0.6))
        axes.plot(*skeleton.positions[candidates(skeleton), :2].T, ".", ms=0.8, color="tab:blue")
        axes.plot(*result.known.points[:, :2].T, "+", ms=3, color="0.2", label="known places")
        axes.set(title=title, aspect=1, xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set(xlabel="east (m)", ylabel="north (m)")
    before_axes, axes = figure.axes
    before_axes.plot(*result.start.centres[:, :2].T, color="tab:purple", lw=1.2)
    joints, holds = result.fragments.joints, _holds(result)
    for hold, colour in _HOLDS.items():
        pieces = [
            after.centres[joints[k] : joints[k + 1] + 1, :2] for k in np.flatnonzero(holds == hold)
        ]
        axes.add_collection(LineCollection(pieces, colors=colour, label=hold))
    axes.legend(fontsize="small")
    return figure


def _residuals(result: Georeferenced) -> Figure:
    figure = new_figure(3.0)
    spread, along = figure.subplots(1, 2)
    stages = {
        "before": result.start,
        "after ICP": result.coarse,
        "after adjustment": result.fine.skeleton,
    }
    for name, skeleton in stages.items():
        distances = pairs_within(skeleton, result.facades, _RESIDUAL_REACH_M).nearest().distances
        spread.hist(
            distances, 80, range=(-_RESIDUAL_REACH_M, _RESIDUAL_REACH_M), histtype="step", label=name
        )
    spread.set(xlabel="from the nearest wall, outwards (m)", ylabel="landmarks")
    spread.legend(fontsize="small")
    pairs, offsets, *_ = result.fine.panels
    s = result.route.key_frames["s"][result.fine.skeleton.homes[pairs.landmarks]]
    along.plot(offsets.sums @ s, offsets.values, ".")
    along.set(xlabel="along the route (m)", ylabel="a panel from its wall (m)")
    along.grid(True)
    return figure
