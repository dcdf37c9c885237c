"""Metric scale. Odometry, the camera's height and GNSS each measure it all along the route.

Those that are believed become terms of the adjustment, so that they remove the scale's drift too.
"""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.adjustment import Spans
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.chain import Link, chain
from mono_nav.mapping.conflicts import LABELS, Claim, believed, without_local_conflicts
from mono_nav.mapping.measures import Measure, blended, by_gnss, by_height, by_odometry
from mono_nav.mapping.mount import Mount
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.road import road_heights
from mono_nav.mapping.travel import step_lengths, usual_step
from mono_nav.mapping.witnesses import Odometer, check_handedness
from mono_nav.route.route import UNSCALED

_PATH_LENGTH_SIGMA = 0.01
_GAP_SIGMA = 0.5  # of a distance that is guessed from the speeds on either side
_DRIFT = 0.003  # of the scale, at random, from one key frame to the next
_LOW_CAMERA, _HIGH_CAMERA = 0.75, 1.6  # times the vehicle file's height
_ALONG = ("odometry", "gnss", "camera_height")  # Those first that measure the most steps.

_log = logging.getLogger(__name__)

_Measured = dict[Reconstruction, dict[str, Measure]]


@dataclass(frozen=True)
class Scale:
    """All that is known of a run's true size."""

    path_length: float | None = None  # It has the last word, since it is measured directly.
    odometry: Trajectory | None = None  # odom_from_base
    camera_height: float | None = None  # above the road
    gnss: Trajectory | None = None  # positions in metres, in any right-handed frame with z up
    focal_sigma: float = 0.0  # as a share, where the run had to find or correct the lens

    def __post_init__(self) -> None:
        for name in ("path_length", "camera_height"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise InputError(f"the {LABELS[name]} must be above zero, not {value:g}")

    @property
    def names(self) -> list[str]:
        """Of the sources that are given."""
        return [name for name in LABELS if getattr(self, name) is not None]

    @property
    def source(self) -> str:
        """What `Route.scale_source` says of it."""
        return "+".join(self.names) or UNSCALED

    @property
    def is_measured_along(self) -> bool:
        """Whether there is more than a length."""
        return any(name in _ALONG for name in self.names)


class Joined(NamedTuple):
    """The pieces of a run, end to end."""

    links: list[Link]
    scale: Scale  # the sources that were believed
    sigma: float  # the relative deviation of the scale at any one place; 0 if there is none


def join_to_scale(pieces: list[Reconstruction], camera: Camera, scale: Scale, mount: Mount) -> Joined:
    """Bring each piece to metres where the scale was measured along it, and chain them."""
    check_handedness([piece.trajectory for piece in pieces], mount, scale.odometry, scale.gnss)
    measured = _measure(pieces, scale, mount)
    claims = _claims(measured, scale, mount)
    names, sigma = believed(claims) if claims else ([], 0.0)
    scale = replace(scale, **dict.fromkeys(set(LABELS) - set(names)))  # type: ignore[arg-type]
    if not scale.is_measured_along:
        drift = _DRIFT * math.sqrt(sum(len(piece.key_frames) for piece in pieces))
        return Joined(
            chain(pieces, camera, None, rescale=True), scale, sigma and math.hypot(sigma, drift)
        )
    scaled = []
    for piece, measures in measured.items():  # A piece that nothing measured is left out, as a gap.
        if trusted := {name: measure for name, measure in measures.items() if name in names}:
            _adjust_to(piece, trusted)
            scaled.append(piece)
    mount = mount.refined(max(scaled, key=lambda piece: len(piece.key_frames)).trajectory.poses)
    odometer = None if scale.odometry is None else Odometer(scale.odometry, mount)
    return Joined(chain(scaled, camera, odometer, rescale=False), scale, sigma)


def check_against_mount(joined: Joined, mount: Mount) -> None:
    """With no height given, the vehicle file's is a rough witness: it may be from the axle, or the road."""
    scale, stated = joined.scale, mount.stated[2, 3]
    if not scale.names or scale.camera_height or stated <= 0:
        return
    piece = max((link.piece for link in joined.links), key=lambda piece: len(piece.key_frames))
    with suppress(InputError):
        height = float(np.nanmedian(road_heights(piece, mount.level_from_camera)[0]))
        if not _LOW_CAMERA < height / stated < _HIGH_CAMERA:
            _log.warning(
                "by the %s the camera is %.2f m above the road, but the vehicle file has a height of "
                "%.2f m; check both",
                *(" and the ".join(LABELS[name] for name in scale.names), height, stated),
            )


def _measure(pieces: list[Reconstruction], scale: Scale, mount: Mount) -> _Measured:
    """Each piece by each source. One that measures nothing is left out, or refused if it is the last."""
    measured: _Measured = {piece: {} for piece in pieces}
    faults: dict[str, InputError] = {}
    for piece in sorted(pieces, key=lambda piece: -len(piece.key_frames)):
        for name in _ALONG:
            try:
                if (measure := _measure_by(name, piece, scale, mount)) is not None:
                    measured[piece][name] = measure
            except InputError as fault:
                faults.setdefault(name, fault)
    useless = [name for name in faults if not any(name in measures for measures in measured.values())]
    if useless and len(useless) == len(scale.names):
        raise faults[useless[0]]
    for name in useless:
        _log.warning("the %s is not used: %s", LABELS[name], faults[name])
    return measured


def _measure_by(name: str, piece: Reconstruction, scale: Scale, mount: Mount) -> Measure | None:
    if name == "odometry" and scale.odometry is not None:
        return by_odometry(piece.trajectory, Odometer(scale.odometry, mount))
    if name == "gnss" and scale.gnss is not None:
        return by_gnss(piece.trajectory, scale.gnss)
    if name == "camera_height" and scale.camera_height is not None:
        metres, sigma = by_height(piece, scale.camera_height, mount.level_from_camera)
        return Measure(
            metres, math.hypot(sigma, scale.focal_sigma)
        )  # The depths go with the focal length.
    return None


def _claims(measured: _Measured, scale: Scale, mount: Mount) -> dict[str, Claim]:
    """The run's length by each source. One that missed a part is compared only where it measured."""
    pieces = [(piece.trajectory, measures) for piece, measures in measured.items() if measures]
    steps = [step_lengths(keys.positions) for keys, _ in pieces]
    usual = [
        next(iter(measures.values())).along(s) for (_, measures), s in zip(pieces, steps, strict=True)
    ]
    length, guessed = _driven([keys for keys, _ in pieces], usual, mount) if pieces else (0.0, 0.0)
    claims = {}
    if scale.path_length is not None:
        claims["path_length"] = Claim(
            scale.path_length, math.hypot(_PATH_LENGTH_SIGMA, _GAP_SIGMA * guessed)
        )
    for name in scale.names:
        own, common, variance = 0.0, 0.0, 0.0
        for (_, measures), lengths, metres in zip(pieces, steps, usual, strict=True):
            if name in measures:
                known = np.isfinite(measures[name].metres) * lengths
                own, common = own + np.nan_to_num(measures[name].metres) @ known, common + metres @ known
                variance += measures[name].sigma ** 2 * (metres @ known)
        if common:
            claims[name] = Claim(length * own / common, math.sqrt(variance / common))
    return claims


def _driven(runs: list[Trajectory], metres: list[Array], mount: Mount) -> tuple[float, float]:
    """How far the base went from the first key frame to the last, and the share of that in gaps."""
    lever = invert(mount.base_from_camera)[:3, 3]
    length, guessed, until, speed = 0.0, 0.0, runs[0].stamps[0], 0.0
    for keys, per_unit in zip(runs, metres, strict=True):
        moves = per_unit[:, None] * np.diff(keys.positions, axis=0)
        steps = np.linalg.norm(moves + np.diff(keys.poses[:, :3, :3], axis=0) @ lever, axis=1)
        speeds = steps / np.diff(keys.stamps)
        guessed += max(keys.stamps[0] - until, 0) * (speed + speeds[0]) / 2
        length += steps[keys.stamps[1:] > until].sum()  # Sections overlap.
        until, speed = max(until, keys.stamps[-1]), speeds[-1]
    return length + guessed, guessed / (length + guessed)


def _adjust_to(piece: Reconstruction, measures: dict[str, Measure]) -> None:
    steps = step_lengths(piece.trajectory.positions)
    metres = blended(without_local_conflicts(measures, steps), steps)
    lengths = metres * steps
    piece.move(np.eye(4), float(np.median(metres)))
    piece.adjust_all(Spans.along(lengths, usual_step(lengths)))
