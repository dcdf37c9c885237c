"""Refusing a track or a model that does not belong to the route."""

from collections.abc import Sequence

import numpy as np

from mono_nav.errors import InputError
from mono_nav.georef.agreement import Agreement
from mono_nav.georef.association import candidates
from mono_nav.georef.facades import Facades
from mono_nav.georef.fine import FineFit
from mono_nav.georef.known_places import KnownPlaces
from mono_nav.georef.rivals import CoarseFit
from mono_nav.mapping.skeleton import Skeleton

_MAX_MISS = 5.0  # standard deviations, for the median place
_MAX_RESIZE = 1.3
_SAME_TOWN_M = 100.0  # between the route and the nearest wall
_ON_FACE_M = 0.3
_CHANCE_SHARE, _CHANCE_ERROR_M = 0.2, 1.0  # Any model finds a few faces, scattered over all distances.
_REMEDY = "Check its coordinate system (--crs), or leave out --city"


def require_same_drive(known: KnownPlaces, skeleton: Skeleton) -> None:
    """The route, bent as far as drift could bend it, must pass most of the known places."""
    misses = np.linalg.norm(known.misses(skeleton.centres)[:, :2], axis=1)
    if not np.median(misses / np.maximum(known.sigmas, 1.0)) < _MAX_MISS:
        raise InputError(
            f"the known places do not have the route's shape: half are over {np.median(misses):.0f} m "
            "from it. Are they of this drive, and on the frames' clock?"
        )


def require_same_size(skeleton: Skeleton) -> None:
    """For a route that was mapped in metres."""
    now, before = (
        np.linalg.norm(np.diff(b.poses[:, :3, 3], axis=0), axis=1).sum()
        for b in (skeleton.bundle, skeleton.mapped)
    )
    if not 1 / _MAX_RESIZE < now / before < _MAX_RESIZE:
        raise InputError(
            f"the known places make the route {now / before:.2f} times as large as it was mapped; "
            "check them, or map it again with no scale"
        )


def require_same_town(city: Facades, skeleton: Skeleton) -> None:
    """Some wall must be near."""
    if (apart := city.distance_to(skeleton.centres)) > _SAME_TOWN_M:
        distance = f"{apart / 1000:,.1f} km" if apart > 1000 else f"{apart:.0f} m"
        raise InputError(
            f"the city model's nearest wall is {distance} from the route; give a model of this place, "
            "or check its coordinate system (--crs)"
        )


def require_one_place(best: CoarseFit, rivals: Sequence[CoarseFit], known: KnownPlaces) -> None:
    """A model that is far from the known places must at least show where it belongs."""
    agreement = Agreement(best.skeleton.centres, known)
    others = [rival for rival in rivals if abs(rival.shift - best.shift) > agreement.reach]
    if agreement.overrules_model and others:
        shifts = [abs(fit.shift) for fit in (best, *others)]
        raise InputError(
            f"the city model does not fit the route where {known.name} put it, and fits alike at several "
            f"places {min(shifts):.0f} to {max(shifts):.0f} m away. {_REMEDY}"
        )


def require_fit(coarse: CoarseFit, fine: FineFit) -> None:
    """The model must explain more of the landmarks than one of another street would."""
    pairs, offsets, *_ = fine.panels
    on_face = (
        np.abs(pairs.distances - np.repeat(offsets.values, np.diff(offsets.sums.indptr))) < _ON_FACE_M
    )
    share = len(np.unique(pairs.landmarks[on_face])) / max(len(candidates(fine.skeleton)), 1)
    hides_more = coarse.explained.sum() < 0  # than it explains
    if share < _CHANCE_SHARE and (hides_more or fine.noise.model > _CHANCE_ERROR_M):
        raise InputError(
            f"the city model does not fit the route: {share:.0%} of the landmarks lie near its walls. "
            f"{_REMEDY}"
        )
