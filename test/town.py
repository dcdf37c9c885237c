"""A block of a made-up town, and a route round it that has drifted as a single camera's map does."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from mono_nav.geometry.camera import Camera
from mono_nav.geometry.geodesy import GeoOrigin, GnssTrack
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.geometry.similarity import fit_similarity
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.georef.facades import Facades
from mono_nav.route.path import Path
from mono_nav.route.route import DESCRIPTOR, GAP, KEY_FRAME, LANDMARK, SIGHTING, VIEW, Route, spreads_of
from mono_nav.sim.layout import closed_line
from mono_nav.sim.street import Street
from mono_nav.vehicle.description import Vehicle

ORIGIN = GeoOrigin(-33.9, 151.2)
CAMERA = Camera(640, 480, 400.0, 400.0, 319.5, 239.5)
MOUNT = Vehicle().base_from_camera
EPOCH, SPEED, KEY_STEP_M = 1.7e9, 5.0, 1.5
_TRACK = 12  # the most key frames that see a landmark
_HALF_VIEW_RAD = 0.9
_PIXEL_SIGMA = 0.3


def facades_of(blocks, rng=None, error=0.0, missing=0.0, misplaced=0.0, extra=0.0):
    """The model, with each wall moved by up to `error` along its normal.

    Shares of the buildings are left out, drawn 3 to 8 m from their place, or drawn a second time so far off.
    """
    if misplaced or extra:
        fates = rng.random(len(blocks))
        moved = [
            _moved(block, rng) if fate < misplaced else block
            for block, fate in zip(blocks, fates, strict=True)
        ]
        blocks = moved + [_moved(block, rng) for block in blocks if rng.random() < extra]
    ends, spans, buildings = [], [], []
    for index, block in enumerate(blocks):
        if rng is not None:
            if rng.random() < missing:
                continue
            left, right, front, back = rng.uniform(-error, error, 4) * (
                min(block.length, block.depth) > 4
            )
            shift = complex(right - left, back - front) / 2 * np.exp(1j * block.yaw)
            length, depth = block.length + left + right, block.depth + front + back
            block = replace(
                block, x=block.x + shift.real, y=block.y + shift.imag, length=length, depth=depth
            )
        ends.append(np.stack([block.corners, np.roll(block.corners, -1, axis=0)], axis=1))
        spans += [(0, block.height)] * 4
        buildings += [index] * 4
    return Facades(np.concatenate(ends), np.array(spans), np.array(buildings), ORIGIN)


def _moved(block, rng):
    shift = rng.uniform(3, 8) * np.exp(2j * np.pi * rng.random())
    return replace(block, x=block.x + shift.real, y=block.y + shift.imag)


def displaced(city, shift=0, degrees=0):
    """The whole model, turned about its middle and shifted."""
    ends = city.ends @ [1, 1j]
    ends = (ends - ends.mean()) * np.exp(1j * np.radians(degrees)) + ends.mean() + shift
    return replace(city, ends=np.stack([ends.real, ends.imag], axis=-1))


def anchors_on(truth, count, rng, sigma=2.0):
    """Evenly spread from end to end, with no heights."""
    frames = np.linspace(0, len(truth) - 1, count).astype(int)
    places = ORIGIN.from_enu(truth.positions[frames] + rng.normal(0, sigma, (count, 3))) * [1, 1, np.nan]
    return GnssTrack(truth.stamps[frames], places, np.full(count, sigma))


def receiver(truth, rng):
    """A fix a second, 2 m off in a way that lasts for ten."""
    stamps = np.arange(np.ceil(truth.stamps[0]), truth.stamps[-1])
    errors = gaussian_filter1d(rng.normal(size=(len(stamps), 3)), 3, axis=0) * [5.2, 5.2, 15]
    return GnssTrack(stamps, ORIGIN.from_enu(truth.at(stamps)[:, :3, 3] + errors), np.nan * stamps)


def horizontal_error(estimate, truth):
    return np.linalg.norm(
        (estimate.positions - truth.at(estimate.stamps)[:, :3, 3])[:, :2], axis=1
    ).mean()


def assert_within_its_deviations(route, truth):
    """Each key frame's east, north and up."""
    errors = (
        route.key_poses[:, :3, 3]
        - truth.at(route.trajectory.stamps[route.key_frames["frame"]])[:, :3, 3]
    )
    sigmas = route.geography.placements
    assert (
        np.abs(errors) < 3 * np.column_stack([*2 * [sigmas["horizontal"]], sigmas["vertical"]])
    ).all()


@dataclass
class Town:
    street: Street
    truth: Trajectory  # of the camera
    route: Route  # drifted, in a frame of its own


def drifted_town(
    seed, closed=False, sections=1, bare=None, long=180.0, short=106.0, drift=4.6, street=None
):
    """600 m round a block, `drift` metres off after the best similarity. `bare` is a range with no walls."""
    rng = np.random.default_rng(seed)
    street = street or Street.along(closed_line(6.0, long, short), rng, widening=2.0)
    line = street.centre_line
    s = np.arange(0, line.length - (0 if closed else 10), KEY_STEP_M / 2)
    x, y, yaw = (np.interp(s, line.s, values) for values in (*line.points.T[:2], line.heading))
    turns = Rotation.from_rotvec(np.outer(yaw, [0, 0, 1])).as_matrix()
    truth = Trajectory(EPOCH + s / SPEED, from_parts(turns, np.column_stack([x, y, 0 * x])) @ MOUNT)
    wander, gain = _wander(yaw, rng), 1.0
    for _ in range(4):
        poses, scales = _drifted(truth.poses, gain * wander, closed)
        fitted = fit_similarity(poses[:, :3, 3], truth.positions).apply(poses)
        gain *= drift / horizontal_error(Trajectory(truth.stamps, fitted), truth)
    poses = MOUNT @ invert(poses[0]) @ poses
    bases = poses @ invert(MOUNT)
    path = Path.through(bases[:, :3, 3], closed=closed)

    keys, walls = truth.poses[::2], facades_of(street.blocks)
    rows = []
    for last, pose in enumerate(keys[1:], 1):
        on_walls = bare is None or not bare[0] < last * KEY_STEP_M < bare[1]
        section = last * sections // len(keys)
        earlier = keys[max(last - _TRACK + 1, -(-section * len(keys) // sections)) : last + 1][::-1]
        for point in _points(pose, walls, on_walls, rng):
            offsets = point - earlier[:, :3, 3]
            ranges = np.linalg.norm(offsets, axis=1)
            count = np.cumprod(
                (offsets * earlier[:, :3, 2]).sum(1) > np.cos(_HALF_VIEW_RAD) * ranges
            ).sum()
            if count < 3:
                continue
            offsets, ranges, first = offsets[:count], ranges[:count], last + 1 - count
            middle = first + last  # as a frame
            across = np.eye(3) - offsets[:, :, None] * offsets[:, None] / ranges[:, None, None] ** 2
            information = (across / ranges[:, None, None] ** 2).sum(0) * (
                CAMERA.focal / _PIXEL_SIGMA
            ) ** 2
            stretch = scales[middle] * poses[middle, :3, :3] @ truth.poses[middle, :3, :3].T
            spread = stretch @ spreads_of(np.linalg.inv(information)[None])[0]
            place = poses[middle, :3, 3] + stretch @ (point - truth.positions[middle])
            rows.append(((place + spread @ rng.normal(size=3), spread, 0), first, last))
    landmarks = np.array([row[0] for row in rows], LANDMARK)
    firsts, lasts = np.array([row[1:] for row in rows]).T
    views = np.zeros(len(rows), VIEW)
    views["landmark"] = range(len(rows))
    seen = [np.flatnonzero((firsts <= k) & (k <= lasts)) for k in range(len(keys))]
    sightings = np.zeros(sum(map(len, seen)), SIGHTING)
    sightings["view"] = np.concatenate(seen)
    key_frames = np.zeros(len(keys), KEY_FRAME)
    key_frames["frame"], key_frames["s"] = 2 * np.arange(len(keys)), path.places_of(bases[::2])
    key_frames["first_sighting"] = np.cumsum([0, *map(len, seen[:-1])])
    frames = Trajectory(truth.stamps, poses), np.zeros(0), key_frames
    tables = landmarks, views, np.zeros(len(rows), DESCRIPTOR), sightings, path, np.zeros(0, GAP)
    return Town(
        street, truth, Route(CAMERA, CAMERA, MOUNT, 0.0, "none", CAMERA.focal, 0.3, *frames, *tables)
    )


def _wander(yaw, rng):
    """The errors of the attitude and of the scale's logarithm. They grow most in the turns."""
    unrest = 1 + 50 * np.abs(np.gradient(yaw))[:, None]
    drift = np.cumsum(rng.normal(size=(len(yaw), 4)) * unrest * [5e-5, 5e-5, 1e-4, 1e-3], axis=0)
    # A leftover distortion changes the scale alike in every turn. Closing a loop makes a sawtooth of that.
    drift[:, 3] += rng.choice([-1, 1]) * 0.05 * np.abs(yaw - yaw[0])
    return drift


def _drifted(poses, drift, closed):
    """The mapped poses, and the scale at each. A closed map's scale wanders so that its ends meet."""
    share = np.linspace(0, 1, len(poses))[:, None] * closed
    drift = drift - share * drift[-1]
    turns, scales = Rotation.from_rotvec(drift[:, :3]), np.exp(drift[:, 3])
    steps = turns.apply(np.diff(poses[:, :3, 3], axis=0, prepend=poses[:1, :3, 3]))
    if closed:
        modes = np.hstack([np.sin(2 * np.pi * share), 1 - np.cos(2 * np.pi * share)])
        miss = scales @ steps - (poses[-1, :3, 3] - poses[0, :3, 3])
        scales = scales - modes @ np.linalg.solve(steps[:, :2].T @ modes, miss[:2])
    places = poses[0, :3, 3] + np.cumsum(scales[:, None] * steps, axis=0)
    places -= share * (places[-1] - poses[-1, :3, 3])
    return from_parts(turns.as_matrix() @ poses[:, :3, :3], places), scales


def _points(pose, walls, on_walls, rng):
    """What a key frame sees last: walls, a tree's crown, a van's side and the road."""
    ahead, left = (np.exp(1j * (np.arctan2(*pose[1::-1, 2]) + turn)) for turn in (0, np.pi / 2))
    centre = complex(*pose[:2, 3])
    tree = centre + 9 * ahead + rng.choice([-1, 1]) * 4.5 * left
    flats = [
        *(tree + rng.normal(size=4) + 1j * rng.normal(size=4)),
        *(centre + rng.uniform(5, 8, 3) * ahead - 3 * left),
        *(centre + rng.uniform(4, 8, 4) * ahead + rng.uniform(-2, 2, 4) * left),
    ]
    heights = [*rng.uniform(2.5, 6, 4), *rng.uniform(0.3, 2.4, 3), 0, 0, 0, 0]
    for ray in ahead * np.exp(1j * rng.uniform(-0.75, 0.75, 16 * on_walls)):
        one, other = ((walls.ends @ [1, 1j] - centre) / ray).T
        ranges = np.where(one.imag * other.imag < 0, (one.conj() * other).imag / (other - one).imag, -1)
        wall = np.where(ranges > 0, ranges, np.inf).argmin()
        if 0 < ranges[wall] < 40:
            relief = rng.normal(0, 0.03) * complex(*walls.normals[wall])
            flats.append(centre + ranges[wall] * ray + relief)
            heights.append(rng.uniform(*walls.spans[wall]))
    return np.column_stack([np.real(flats), np.imag(flats), heights])
