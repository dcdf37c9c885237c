"""Putting a route on the globe, and taking out its drift (Lothe et al. 2009)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.geodesy import GeoOrigin, GnssTrack
from mono_nav.georef import checks
from mono_nav.georef.association import seen_facades
from mono_nav.georef.facades import Facades
from mono_nav.georef.fine import FineFit, adjust_to_facades
from mono_nav.georef.fragments import Fragments
from mono_nav.georef.icp import Articulation
from mono_nav.georef.known_places import KnownPlaces, placed
from mono_nav.georef.priors import Priors
from mono_nav.mapping.rebuilding import rebuilt
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.route.geography import PLACEMENT, Geography
from mono_nav.route.route import Route

_GROUND_REACH_M = 30.0
_DATUM_M = 30.0  # Heights are above the sea in some files and above the ellipsoid in others.
_NO_HEIGHT_M = 1000.0


@dataclass(frozen=True)
class Georeferenced:
    """The new route, and the stages on the way to it."""

    route: Route
    known: KnownPlaces
    facades: Facades  # those that the route sees
    fragments: Fragments
    start: Skeleton  # under one similarity
    coarse: Skeleton
    fine: FineFit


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
    coarse, facades = articulation.fit_known_places(), Facades.none()
    checks.require_same_drive(known, coarse)
    if route.scaled:
        checks.require_same_size(coarse)
    if city is not None:
        checks.require_same_town(city, coarse)
        coarse = articulation.fit_facades(seen_facades(coarse, city))
        facades = seen_facades(coarse, city)
    heights, datum_sigma = _heights(route, coarse, known, facades)
    fine = adjust_to_facades(coarse, facades, Priors(route, start.mapped, known, heights))
    checks.require_fit(fine)

    if grounded:
        rise = fine.skeleton.centres[0, 2] - route.camera_height
        poses = fine.skeleton.bundle.poses.copy()
        poses[:, 2, 3] -= rise
        fine = fine._replace(skeleton=fine.skeleton.bent(poses, np.ones(len(poses))))
        origin = replace(origin, height=origin.height + float(rise))
    geography = Geography(origin, _placements(fine, known, datum_sigma))
    sources = route.scale_source.split("+") if route.scaled else []
    sources += ["anchors" if anchors else "gnss", *(["city"] if fine.panels.found else [])]
    source = "+".join(dict.fromkeys(sources))
    new = replace(
        rebuilt(route, fine.skeleton, base_from_camera), geography=geography, scale_source=source
    )
    return Georeferenced(new, known, facades, articulation.fragments, start, coarse, fine)


def _heights(
    route: Route, skeleton: Skeleton, known: KnownPlaces, facades: Facades
) -> tuple[KnownPlaces, float]:
    """The camera's heights by the walls' feet, or else by the known places; and their datum's deviation."""
    above_ground = route.camera_height
    keys, walls = facades.near(skeleton.centres, _GROUND_REACH_M)
    if facades.has_ground and len(keys):
        grounded, firsts = np.unique(keys, return_index=True)
        feet = np.minimum.reduceat(facades.spans[walls, 0], firsts)  # A wall on a roof starts higher.
        return KnownPlaces.of_heights(grounded, feet + above_ground, len(skeleton.centres)), _DATUM_M
    if heights := known.heights():
        return heights, _DATUM_M
    return KnownPlaces.of_heights(
        np.array([0]), np.array([above_ground]), len(skeleton.centres)
    ), _NO_HEIGHT_M


def _placements(fine: FineFit, known: KnownPlaces, datum_sigma: float) -> Array:
    """A model or a receiver may be off as a whole, which no fit can show.

    It is taken to be as far off as its parts are, and by whatever the two disagree beyond chance.
    """
    usual = float(np.median(known.sigmas))
    apart = math.hypot(*np.median(known.misses(fine.skeleton.centres)[:, :2], axis=0))
    conflict = max(apart - 2 * usual / math.sqrt(known.shares.sum()), 0)
    common = math.hypot(fine.noise.model, conflict) if fine.panels.found else usual / 2
    placements = np.zeros(len(fine.sigmas), PLACEMENT)
    placements["horizontal"] = np.hypot(fine.sigmas[:, :2].max(axis=1), common)
    placements["vertical"] = np.hypot(fine.sigmas[:, 2], datum_sigma)
    return placements
