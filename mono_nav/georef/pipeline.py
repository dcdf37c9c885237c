"""Putting a route on the globe, and taking out its drift (Lothe et al. 2009)."""

from dataclasses import dataclass, replace

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.geodesy import GeoOrigin, GnssTrack
from mono_nav.georef import checks
from mono_nav.georef.agreement import Agreement, Doubt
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

    # Against the model's shape alone, the model's own errors would pass for the places'.
    excess = min(known.excess(by_places.centres), known.excess(fine.skeleton.centres))
    agreement = Agreement(fine.skeleton.centres, known.worse(excess))
    doubts = _doubts(agreement, fine, coarse, rivals)
    ratio, shift = agreement.correction if fine.panels.found else (1, -coarse.shift)
    middle = fine.skeleton.centres[:, 2].mean()
    skeleton = laid(fine.skeleton, ratio, shift, (1 - abs(ratio)) * middle)
    level = heights.level(skeleton.centres)
    ground = float(skeleton.centres[0, 2] + level.rise - route.camera_height) if grounded else 0.0
    skeleton = laid(skeleton, 1, 0, level.rise - ground)
    geography = Geography(
        replace(origin, height=origin.height + ground),
        _placements(fine, excess, agreement, doubts, level),
        level.datum_height,
        level.datum_sigma,
    )
    sources = route.scale_source.split("+") if route.scaled else []
    sources += ["anchors" if anchors else "gnss", *(["city"] if fine.panels.found else [])]
    source = "+".join(dict.fromkeys(sources))
    new = replace(rebuilt(route, skeleton, base_from_camera), geography=geography, scale_source=source)
    new = replace(new, places=carried_places(route, new))
    notices = [notice for notice in (*(doubt.notice for doubt in doubts), level.notice) if notice]
    if city is not None and not fine.panels.found:
        notices += ["no landmarks lie on the model's walls; the route rests on the known places alone"]
    stages = articulation.fragments, start, coarse.skeleton, fine
    return Georeferenced(new, known, coarse.facades, *stages, level, agreement.shift, notices)


def _doubts(
    agreement: Agreement, fine: FineFit, coarse: CoarseFit, rivals: list[CoarseFit]
) -> list[Doubt]:
    """A rival counts if the known places allow it as well."""
    if not fine.panels.found:
        return [agreement.strayed()]
    reach = max(agreement.reach, abs(coarse.shift) + agreement.reach / 2)
    distances = [apart(coarse, rival) for rival in rivals if abs(rival.shift) < reach]
    return [agreement.shifted(), agreement.turned(), agreement.strayed(), agreement.rivalled(distances)]


def _placements(
    fine: FineFit, excess: float, agreement: Agreement, doubts: list[Doubt], level: Level
) -> Array:
    """The fit's own errors, those of the whole, and half of each disagreement."""
    own, upwards = fine.sigmas[:, :2].max(axis=1), fine.sigmas[:, 2]
    if fine.panels.found:
        variances = own**2 + agreement.common_sigma(fine.noise.model) ** 2
    else:
        variances = (excess * own) ** 2 + agreement.bias_sigma**2
    placements = np.zeros(len(own), PLACEMENT)
    placements["horizontal"] = np.sqrt(variances + sum((doubt.metres / 2) ** 2 for doubt in doubts))
    placements["vertical"] = np.sqrt(upwards**2 - upwards.min() ** 2 + level.sigma**2)
    return placements
