"""Taking the drift out of a map, so that both visits of each place agree.

Every step between key frames may be turned, shifted and stretched a little. The least such corrections
that satisfy the revisits bend the map near to its answer, and bundle adjustment does the rest.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.geometry.adjustment import PosePriors, Spans
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.chain import Link, key_trajectory
from mono_nav.mapping.revisits import Revisit
from mono_nav.mapping.travel import step_lengths, usual_step

# Standard deviations: of a shift, as a share of a length; of a turn; and of the logarithm of the scale.
_STEP_SIGMAS = np.repeat([0.01, 0.002, 0.02], [3, 3, 1])  # of a step that `_USUAL_TIES` points hold
_REVISIT_SIGMAS = np.repeat([0.001, 0.002, 0.03], [3, 3, 1])  # The length is the scene's depth.
_NEAR = 0.1  # of the depth: the visits of a revisit that are so far apart have twice those deviations
_USUAL_TIES = 200  # More do not help: what drift is left comes from the lens and the shutter.
_MEASURED_SCALE = 0.1  # of the scale's freedom, where it was measured all along
_GATE = 6.0  # standard deviations: a revisit that the others and the steps cannot bear is a look-alike
_ITERATIONS = 6
_MOST_REVISITS = 150
_FEW_PATCHES = 100
_HELD = 1e9  # squared pixels, for a radian or a depth
_MEASURED_SIGMA, _FREE_SIGMA = 0.01, 0.05  # of a bent step's length


class _Bent(NamedTuple):
    poses: Array  # (k, 4, 4)
    scales: Array  # (k,) by which each key frame's surroundings have grown


def close_loops(links: list[Link], revisits: list[Revisit], scale_is_measured: bool) -> list[Revisit]:
    """Bend and adjust the pieces. Returns the revisits that were believed."""
    keys, sigmas = key_trajectory(links), _step_sigmas(links, scale_is_measured)
    revisits = revisits[:: -(len(revisits) // _MOST_REVISITS + 1)][::-1]
    while revisits:
        bent, strains = _bend(keys.poses, sigmas, revisits)
        if strains.max() < _GATE:
            held = keys.stamps[[end for revisit in revisits for end in revisit[:2]]]
            for link in links:
                _adjust(link, keys, bent, held, scale_is_measured)
            break
        del revisits[int(strains.argmax())]
    return revisits


def _step_sigmas(links: list[Link], scale_is_measured: bool) -> Array:
    """(k - 1, 7). The fewer points were seen on both sides of a step, the more it may have drifted."""
    ties = []
    for link in links:
        seen = [key_frame.points for key_frame in link.piece.key_frames]
        own = [len(np.intersect1d(*pair)) for pair in zip(seen, seen[2:], strict=False)]
        counts = np.pad(own, 1, mode="edge") * (np.arange(len(seen)) > 0)
        ties.append(counts[link.owns(link.piece.trajectory.stamps)])
    sigmas: Array = _STEP_SIGMAS * np.sqrt(
        _USUAL_TIES / np.concatenate(ties)[1:, None].clip(1, _USUAL_TIES)
    )
    lengths = step_lengths(key_trajectory(links).positions)
    sigmas[:, :3] *= np.maximum(lengths, usual_step(lengths))[:, None]
    sigmas[:, 6] *= _MEASURED_SCALE if scale_is_measured else 1.0
    return sigmas


def _bend(poses: Array, sigmas: Array, revisits: list[Revisit]) -> tuple[_Bent, Array]:
    """Also returns how far each revisit is from what the rest say, in standard deviations."""
    corrections, bent = np.zeros_like(sigmas), _Bent(poses, np.ones(len(poses)))
    for _ in range(_ITERATIONS):
        misses, slopes = map(np.concatenate, zip(*(_miss(bent, own) for own in revisits), strict=True))
        slopes = slopes * sigmas.ravel()
        stiffness = np.linalg.inv(slopes @ slopes.T + np.eye(len(slopes)))
        forces = stiffness @ (misses + slopes @ (corrections / sigmas).ravel())
        corrections = sigmas * (slopes.T @ forces).reshape(sigmas.shape)
        bent = _corrected(poses, corrections)
    strains = np.abs(forces) / np.sqrt(stiffness.diagonal())
    return bent, strains.reshape(-1, 7).max(1)


def _miss(bent: _Bent, revisit: Revisit) -> tuple[Array, Array]:
    """What the later key frame lacks (7,), and its slope by each step's corrections; in deviations."""
    (poses, scales), (earlier, later, earlier_from_later, scale, depth) = bent, revisit
    wanted = poses[earlier] @ from_parts(
        earlier_from_later[:3, :3], scales[earlier] * earlier_from_later[:3, 3]
    )
    turn = Rotation.from_matrix(wanted[:3, :3] @ poses[later, :3, :3].T).as_rotvec()
    miss = np.r_[
        wanted[:3, 3] - poses[later, :3, 3], turn, np.log(scale * scales[earlier] / scales[later])
    ]
    levers, slopes = poses[later, :3, 3] - poses[earlier:later, :3, 3], np.zeros((len(poses) - 1, 7, 7))
    slopes[earlier:later] = np.eye(7)
    slopes[earlier:later, :3, 3:6] = np.cross(levers[:, None], np.eye(3))
    slopes[earlier:later, :3, 6] = levers
    sigmas = _REVISIT_SIGMAS * np.repeat([depth * scales[earlier], 1.0], [3, 4])
    sigmas *= 1 + np.linalg.norm(earlier_from_later[:3, 3]) / (_NEAR * depth)
    return miss / sigmas, slopes.transpose(1, 0, 2).reshape(7, -1) / sigmas[:, None]


def _corrected(poses: Array, corrections: Array) -> _Bent:
    """Each step's turn and stretch apply to all that follows it."""
    scales, turns = np.exp(np.append(0, corrections[:, 6].cumsum())), [np.eye(3)]
    for turn in Rotation.from_rotvec(corrections[:, 3:6]).as_matrix():
        turns.append(turn @ turns[-1])
    steps = (
        scales[1:, None] * (turns[1:] @ np.diff(poses[:, :3, 3:], axis=0))[:, :, 0] + corrections[:, :3]
    )
    places = np.vstack([poses[0, :3, 3], steps]).cumsum(0)
    return _Bent(from_parts(turns @ poses[:, :3, :3], places), scales)


def _adjust(link: Link, keys: Trajectory, bent: _Bent, held: Array, scale_is_measured: bool) -> None:
    """Bend one piece, and adjust it with its ends and its revisited key frames held.

    If it has a weak step, all are held. The adjustment would put all the strain there, and break it.
    """
    own = link.piece.trajectory
    nearest = np.searchsorted(keys.stamps, own.stamps).clip(0, len(keys) - 1)
    beside, scales = invert(keys.poses[nearest]) @ own.poses, bent.scales[nearest]
    poses = bent.poses[nearest] @ from_parts(beside[:, :3, :3], scales[:, None] * beside[:, :3, 3])
    link.piece.bend(poses, scales)
    fixed = np.isin(own.stamps, held) | ~link.owns(own.stamps)
    patches = [key_frame.points[key_frame.views >= 0] for key_frame in link.piece.key_frames]
    fixed |= any(len(np.intersect1d(*pair)) < _FEW_PATCHES for pair in pairwise(patches))
    fixed[[0, -1]] = True
    lengths = step_lengths(poses[:, :3, 3])
    spans = Spans.along(
        lengths, usual_step(lengths), _MEASURED_SIGMA if scale_is_measured else _FREE_SIGMA
    )
    stiffness = _HELD * np.diag(np.repeat([link.piece.depth**-2, 1.0], 3))
    priors = PosePriors(poses, fixed[:, None, None] * stiffness)
    link.piece.tie_to(priors, spans)
