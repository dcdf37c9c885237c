"""Putting a route on the globe, and taking out its drift (Lothe et al. 2009)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.geodesy import GeoOrigin, GnssTrack
from mono_nav.georef import checks
from mono_nav.georef.agreement import Agreement
from mono_nav.georef.facades import Facades
from mono_nav.georef.fine import FineFit, adjust_to_facades
from mono_nav.georef.fragments import Fragments
from mono_nav.georef.heights import Heights, Level
from mono_nav.georef.icp import Articulation
from mono_nav.georef.known_places import KnownPlaces, laid, placed
from mono_nav.georef.priors import Priors
from mono_nav.georef.rivals import CoarseFit, apart, coarse_fits
from mono_nav.mapping.network.passes import carried_places
from mono_nav.mapping.rebuilding import rebuilt
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.route.geography import PLACEMENT, Geography
from mono_nav.route.route import Route

_UNUSED = "no landmarks lie on the model's walls; the route rests on the known places alone"


@dataclass(frozen=True)
class Georeferenced:
    """The new route, and the stages on the way to it. Those lie as the model does."""

    route: Route
    known: KnownPlaces
    facades: Facades  # those that the route sees
    fragments: Fragments
    start: Skeleton  # under one similarity
    coarse: Skeleton
    fine: FineFit
    level: Level
    shift: complex  # from the known places to where the model has them
    notices: list[str]  # each conflict and ambiguity


def georeference(
    route: Route,
    track: GnssTrack,
    origin: GeoOrigin,
    city: Facades | None = None,
    anchors: bool = False,
    base_from_camera: Array | None = None,
    grounded: bool = False,
) -> Georeferenced:
    """Bend a route to a track or `anchors` of its teach run, and to a city model about the same origin.

    If `grounded`, the origin is then raised or lowered to the road at the route's start.
    """
    known = KnownPlaces.of(track, route, origin, independent=anchors)
    start = placed(Skeleton.of(route), known, route.mount_for(None))
    articulation = Articulation(start, known, route.path.is_closed)
    by_places = articulation.bent(articulation.by_places)
    checks.require_same_drive(known, by_places)
    if route.scaled:
        checks.require_same_size(by_places)

    coarse, rivals = CoarseFit(by_places, 0j, Facades.none(), np.zeros(0)), []
    if city is not None:
        checks.require_same_town(city, by_places)
        coarse, *rivals = coarse_fits(articulation, city)
        checks.require_one_place(coarse, rivals, known)

    heights = Heights(coarse.skeleton, known, coarse.facades, track.datum_height)
    priors = Priors(route, start.mapped, known.shifted(coarse.shift), heights.held)
    fine = adjust_to_facades(coarse.skeleton, coarse.facades, priors)
    checks.require_fit(coarse, fine)

    weighed = _weighed(fine, coarse, rivals, known, by_places)
    level = heights.level(weighed.skeleton.centres)
    ground = (
        float(weighed.skeleton.centres[0, 2] + level.rise - route.camera_height) if grounded else 0.0
    )
    new = rebuilt(route, laid(weighed.skeleton, 1, 0, level.rise - ground), base_from_camera)
    new = replace(
        new,
        geography=_geography(
            replace(origin, height=origin.height + ground), weighed.sigmas, fine, level
        ),
        scale_source=_scale_source(route, anchors, fine),
        places=carried_places(route, new),
    )
    notices = [
        *weighed.notices,
        level.notice,
        _UNUSED if city is not None and not fine.panels.found else "",
    ]
    stages = articulation.fragments, start, coarse.skeleton, fine
    return Georeferenced(
        new, known, coarse.facades, *stages, level, weighed.shift, list(filter(None, notices))
    )


class _Weighed(NamedTuple):
    skeleton: Skeleton  # where the route is believed to be
    shift: complex
    sigmas: Array  # (k,) of east or north
    notices: list[str]


def _weighed(
    fine: FineFit, coarse: CoarseFit, rivals: list[CoarseFit], known: KnownPlaces, by_places: Skeleton
) -> _Weighed:
    """The deviations are the fit's own, those of the whole, and half of each disagreement."""
    centres, own = fine.skeleton.centres, fine.sigmas[:, :2].max(axis=1)
    # Against the model's shape alone, the model's own errors would pass for the places'.
    excess = min(known.excess(by_places.centres), known.excess(centres))
    agreement = Agreement(centres, known.worse(excess))
    doubts, (ratio, shift) = [agreement.strayed()], (1 + 0j, -coarse.shift)
    variances = (excess * own) ** 2 + agreement.bias_sigma**2
    if fine.panels.found:
        # A rival counts if the known places allow it about as well.
        reach = max(agreement.reach, abs(coarse.shift) + agreement.reach / 2)
        distances = [apart(coarse, rival) for rival in rivals if abs(rival.shift) < reach]
        doubts = [agreement.shifted(), agreement.turned(), *doubts, agreement.rivalled(distances)]
        variances = own**2 + agreement.common_sigma(fine.noise.model) ** 2
        ratio, shift = agreement.correction
    skeleton = laid(fine.skeleton, ratio, shift, (1 - abs(ratio)) * centres[:, 2].mean())
    sigmas = np.sqrt(variances + sum((doubt.metres / 2) ** 2 for doubt in doubts))
    return _Weighed(skeleton, agreement.shift, sigmas, [doubt.notice for doubt in doubts])


def _geography(origin: GeoOrigin, horizontal: Array, fine: FineFit, level: Level) -> Geography:
    placements, upwards = np.zeros(len(horizontal), PLACEMENT), fine.sigmas[:, 2]
    placements["horizontal"] = horizontal
    # What all the heights share of the fit's error is the level's, which is known better.
    placements["vertical"] = np.sqrt(upwards**2 - upwards.min() ** 2 + level.sigma**2)
    return Geography(origin, placements, level.datum_height, level.datum_sigma)


def _scale_source(route: Route, anchors: bool, fine: FineFit) -> str:
    sources = route.scale_source.split("+") if route.scaled else []
    sources += ["anchors" if anchors else "gnss", *(["city"] if fine.panels.found else [])]
    return "+".join(dict.fromkeys(sources))
