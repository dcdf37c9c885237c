"""Putting a network on the globe: pass by pass, and then with its ties drawn together again."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.geodesy import GeoOrigin, GnssTrack
from mono_nav.geometry.vectors import flat
from mono_nav.georef.facades import Facades
from mono_nav.georef.known_places import (
    USUAL_SIGMA_M,
    during,
    laid,
    least_median_similarity,
    levelling,
    require_span,
)
from mono_nav.georef.pipeline import Georeferenced, georeference
from mono_nav.georef.timeline import delays_of
from mono_nav.mapping.network.joining import bent_to
from mono_nav.mapping.network.passes import network_of, passes_of
from mono_nav.mapping.rebuilding import rebuilt
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.route.route import Route

_DRIFT_SHARE = 0.02  # of the distance from the nearest anchor
_BORROWED = 3  # places of a pass that has too few of its own
_TIE_HEIGHT_M = 0.3  # between the roads under two key frames that are tied


class PlacedNetwork(NamedTuple):
    """The new network, and what was done with each pass that could be fitted by itself."""

    route: Route
    passes: dict[int, Georeferenced]
    notices: list[str]


def georeference_network(
    network: Route,
    track: GnssTrack,
    origin: GeoOrigin,
    city: Facades | None = None,
    anchors: bool = False,
    base_from_camera: Array | None = None,
    grounded: bool = False,
) -> PlacedNetwork:
    """As `georeference`, with known places on any of the passes. Anchors are on the network's timeline."""
    passes, tracks = passes_of(network), _tracks_by_pass(network, track, anchors)
    fits, faults = dict[int, Georeferenced](), dict[int, InputError]()

    def fit(number: int, places: GnssTrack, model: Facades | None, independent: bool) -> None:
        try:
            fits[number] = georeference(passes[number], places, origin, model, independent)
        except InputError as fault:
            faults.setdefault(number, fault)

    for number in (number for number, own in tracks.items() if len(own) > 1):
        fit(number, tracks[number], city, anchors)
    # A model that is in doubt is not trusted with a pass that has only borrowed places.
    is_agreed = city is not None and not any(result.notices for result in fits.values())
    for number in list(faults) if fits and city is not None else []:  # The model may lack that street.
        fit(number, tracks[number], None, anchors)
    if len(fits) < len(passes) and (is_agreed if fits else anchors):
        borrowed = _by_ties(network, fits) if fits else _by_similarity(passes, tracks, origin)
        for number in sorted(set(range(len(passes))) - set(fits)):
            fit(number, _with(borrowed[number], tracks.get(number) if anchors else None), city, True)
    if not fits:
        raise next(
            iter(faults.values()), InputError("no pass of the network has two places of the track")
        )

    route, names = _joined(network, fits, grounded), [own.name for own in network.passes]
    if base_from_camera is not None:
        remounted = [rebuilt(own, Skeleton.of(own), base_from_camera) for own in passes_of(route)]
        route = replace(network_of(remounted, names, route.ties), places=route.places)
    notices = [f"{names[k]}: {notice}" for k, result in fits.items() for notice in result.notices]
    notices += [
        f"{names[k]} could not be fitted as the others were: {fault}" for k, fault in faults.items()
    ]
    return PlacedNetwork(route, dict(sorted(fits.items())), notices)


def _tracks_by_pass(network: Route, track: GnssTrack, anchors: bool) -> dict[int, GnssTrack]:
    """Each in its own pass's stamps."""
    tracks, faults = {}, []
    for number, (own, delay) in enumerate(zip(passes_of(network), delays_of(network), strict=True)):
        stamps = track.stamps - (delay if anchors else 0.0)
        try:
            tracks[number] = during(replace(track, stamps=stamps), own, "the track", least=1)
        except InputError as fault:
            faults.append(fault)
    if not tracks:
        raise faults[0]
    return tracks


def _by_similarity(
    passes: list[Route], tracks: dict[int, GnssTrack], origin: GeoOrigin
) -> list[GnssTrack]:
    """Places on every pass, from anchors that are spread too thinly for any one."""
    level = levelling(passes[0].key_poses, passes[0].mount_for(None))
    own = np.vstack([passes[k].trajectory.at(track.stamps)[:, :3, 3] for k, track in tracks.items()])
    given = origin.to_enu(np.vstack([track.places for track in tracks.values()]))
    share = math.hypot(_DRIFT_SHARE, USUAL_SIGMA_M / require_span(given, np.array([USUAL_SIGMA_M])))
    ratio, shift = least_median_similarity(flat(own @ level.T), flat(given))
    borrowed = []
    for route in passes:
        keys = _spread(route)
        points = ratio * flat(route.key_poses[keys, :3, 3] @ level.T) + shift
        drift = share * np.abs(points[:, None] - flat(given)).min(axis=1)
        places = origin.from_enu(np.column_stack([points.real, points.imag, 0 * drift])) * [1, 1, np.nan]
        borrowed.append(GnssTrack(_stamps(route, keys), places, np.hypot(USUAL_SIGMA_M, drift)))
    return borrowed


def _by_ties(network: Route, fits: dict[int, Georeferenced]) -> list[GnssTrack]:
    """Places on every pass, from where the fitted ones pull it."""
    borrowed = []
    for route in passes_of(_joined(network, fits)):
        assert route.geography is not None
        keys, geography = _spread(route), route.geography
        places = geography.origin.from_enu(route.key_poses[keys, :3, 3]) * [1, 1, np.nan]
        sigmas = np.maximum(geography.placements["horizontal"][keys], USUAL_SIGMA_M)
        borrowed.append(GnssTrack(_stamps(route, keys), places, sigmas))
    return borrowed


def _with(borrowed: GnssTrack, own: GnssTrack | None) -> GnssTrack:
    rows = [np.column_stack([each.stamps, each.places, each.sigmas]) for each in (own, borrowed) if each]
    return GnssTrack.from_rows(np.vstack(rows).tolist(), "the anchors")


def _spread(route: Route) -> Array:
    return np.unique(np.linspace(0, len(route.key_frames) - 1, _BORROWED).astype(int))


def _stamps(route: Route, key_frames: Array) -> Array:
    return np.asarray(route.trajectory.stamps[route.key_frames["frame"][key_frames]])


def _joined(network: Route, fits: dict[int, Georeferenced], grounded: bool = False) -> Route:
    """With one level and one datum. If `grounded`, the origin is at the road where a pass starts."""
    first, (rises, sigmas) = next(iter(fits.values())).route, _levels(network, fits)
    ground = float(first.key_poses[0, 2, 3] - first.camera_height + rises[0]) if grounded else 0.0
    geographies = [result.route.geography for result in fits.values() if result.route.geography]
    surest = min(geographies, key=lambda own: own.datum_sigma)
    origin, routes = replace(surest.origin, height=surest.origin.height + ground), {}
    for (number, result), own, rise, sigma in zip(fits.items(), geographies, rises, sigmas, strict=True):
        placements, levelled = own.placements.copy(), np.hypot(result.fine.sigmas[:, 2], sigma)
        placements["vertical"] = np.minimum(placements["vertical"], levelled)
        route = rebuilt(result.route, laid(Skeleton.of(result.route), 1, 0, rise - ground), None)
        routes[number] = replace(route, geography=replace(surest, origin=origin, placements=placements))
    joined, starts = bent_to(network, routes), network.pass_starts
    assert joined.geography is not None
    for number, route in routes.items():  # What a pass had to give way is one more doubt of it.
        keys = slice(*starts[number : number + 2])
        moves = joined.key_poses[keys, :3, 3] - route.key_poses[:, :3, 3]
        placements = joined.geography.placements[keys]
        placements["horizontal"] = np.hypot(placements["horizontal"], np.abs(flat(moves)))
        placements["vertical"] = np.hypot(placements["vertical"], moves[:, 2])
    return joined


def _levels(network: Route, fits: dict[int, Georeferenced]) -> tuple[Array, Array]:
    """How far to raise each pass to meet those that it is tied to, and the deviation of its height then.

    A receiver's heights differ by metres from one pass to the next.
    """
    starts = network.pass_starts
    roads, owners = np.full(starts[-1], np.nan), np.zeros((starts[-1], len(fits)))
    for column, (number, result) in enumerate(fits.items()):
        keys = slice(*starts[number : number + 2])
        roads[keys] = result.route.key_poses[:, 2, 3] - result.route.camera_height
        owners[keys, column] = 1
    one, other = network.ties[np.isfinite(roads[network.ties]).all(axis=1)].T
    tied = (owners[one] - owners[other]) / _TIE_HEIGHT_M
    steps = (roads[other] - roads[one]) / _TIE_HEIGHT_M
    sigmas = np.array([result.level.sigma for result in fits.values()])
    covariance = np.linalg.inv(tied.T @ tied + np.diag(sigmas**-2))
    # Passes of one hour share their receiver's error, so together they are no surer than the best.
    return covariance @ tied.T @ steps, np.maximum(np.sqrt(covariance.diagonal()), sigmas.min())
