"""An estimated trajectory against the truth: ATE, RPE, and the errors of Royer et al. 2007, section 6.1."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.evaluation.offsets import offsets_from_line
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.geometry.similarity import Similarity, fit_similarity
from mono_nav.geometry.trajectory import Trajectory

_SAME_STAMP_S = 0.005
_LONGEST_GAP_PERIODS = 2.5  # of the truth: it is not interpolated across a longer gap
_LEAST_POSES, _LEAST_EXTENT = 3, 1e-4
# The lever is in metres and the estimate may not be, so it and the scale are found in turn.
_LEVER_ROUNDS = 5
_LEAST_AGREEMENT = 0.85  # the cosine between the two directions of travel, each in its own moving frame


@dataclass(frozen=True)
class Comparison:
    """Poses (n, 4, 4) of the point that the truth describes, at the stamps that both have."""

    stamps: Array
    estimated: Array  # in the estimate's frame and unit
    true: Array
    alignment: Similarity

    @classmethod
    def of(
        cls, estimate: Trajectory, truth: Trajectory, camera_from_point: Array, align: str
    ) -> "Comparison":
        """Pair the poses by time, and align the estimate, which is the camera's, with the truth."""
        stamps, cameras, true = _paired(estimate, truth)
        fit = Similarity(1.0, np.eye(3), np.zeros(3))
        extent = min(np.ptp(poses[:, :3, 3], axis=0).max() for poses in (cameras, true))
        if align != "none" and extent < _LEAST_EXTENT:
            raise InputError("a trajectory that does not move cannot be aligned; use --align none")
        for _ in range(_LEVER_ROUNDS):
            points = _at_point(cameras, camera_from_point, fit.scale)
            if align != "none":
                fit = fit_similarity(points[:, :3, 3], true[:, :3, 3], with_scale=align == "sim3")
        return cls(stamps, points, true, fit)

    @property
    def aligned(self) -> Array:
        """The estimate, in the truth's frame."""
        return self.alignment.apply(self.estimated)

    @property
    def errors(self) -> Array:
        """The absolute trajectory error: vectors (n, 3) from the true positions to the aligned ones."""
        errors: Array = self.aligned[:, :3, 3] - self.true[:, :3, 3]
        return errors

    def relative_errors(self, step: int) -> tuple[Array, Array] | None:
        """The errors in metres and radians of the motion from each `step`-th pose to the next.

        None if the truth has no orientation, or that of some other frame.
        """
        if len(self.stamps) <= step:
            raise InputError(f"a step of {step} needs more than these {len(self.stamps)} poses")
        seen, true = (
            invert(poses[:-1]) @ poses[1:] for poses in (self.aligned[::step], self.true[::step])
        )
        moves = seen[:, :3, 3], true[:, :3, 3]
        agreement, most = np.sum(moves[0] * moves[1]), np.linalg.norm(moves, axis=2).prod(axis=0).sum()
        if agreement < _LEAST_AGREEMENT * most and not self._faces_alike():
            return None
        error = invert(true) @ seen
        angles = Rotation.from_matrix(error[:, :3, :3]).magnitude()
        return np.linalg.norm(error[:, :3, 3], axis=1), angles

    def _faces_alike(self) -> bool:
        """Then the frames agree, and it is only that the motion is lost in noise."""
        cosines = np.sum(self.aligned[:, :3, :3] * self.true[:, :3, :3], axis=1)
        return bool(cosines.mean(axis=0).min() > _LEAST_AGREEMENT)


@dataclass(frozen=True)
class LateralComparison:
    """Metres to the left of the taught line, by vision and in truth. The map's drift is in neither."""

    stamps: Array
    along: Array
    seen: Array
    true: Array

    @classmethod
    def of(
        cls, taught: Comparison, repeat: Trajectory, truth: Trajectory, camera_from_point: Array
    ) -> "LateralComparison":
        """For the poses of the repeat that are beside the taught line, and not beyond its ends."""
        stamps, cameras, true = _paired(repeat, truth)
        scale = taught.alignment.scale
        points = _at_point(cameras, camera_from_point, scale)[:, :3, 3]
        true_line = taught.true[:, :3, 3]
        _, seen = offsets_from_line(scale * taught.estimated[:, :3, 3], scale * points)
        along, left = offsets_from_line(true_line, true[:, :3, 3])
        beside = (along >= 0) & (along <= Trajectory(taught.stamps, taught.true).length)
        if not beside.any():
            raise InputError(
                "by the truth, no pose is beside the taught line: are both truths in one frame?"
            )
        return cls(stamps[beside], along[beside], seen[beside], left[beside])

    @property
    def errors(self) -> Array:
        """The paper's localization error."""
        errors: Array = self.seen - self.true
        return errors


def _at_point(cameras: Array, camera_from_point: Array, scale: float) -> Array:
    moved: Array = cameras @ from_parts(camera_from_point[:3, :3], camera_from_point[:3, 3] / scale)
    return moved


def _paired(estimate: Trajectory, truth: Trajectory) -> tuple[Array, Array, Array]:
    """The stamps that the truth covers, with the estimated and the interpolated true poses."""
    if min(len(estimate), len(truth)) < _LEAST_POSES:
        raise InputError(f"the estimate and the truth each need {_LEAST_POSES} poses or more")
    after = np.clip(np.searchsorted(truth.stamps, estimate.stamps), 1, len(truth) - 1)
    since, until = estimate.stamps - truth.stamps[after - 1], truth.stamps[after] - estimate.stamps
    longest = _LONGEST_GAP_PERIODS * np.median(np.diff(truth.stamps))
    known = np.minimum(np.abs(since), np.abs(until)) <= _SAME_STAMP_S
    known |= (since > 0) & (until > 0) & (since + until <= longest)
    if known.sum() < _LEAST_POSES:
        spans = (f"{each.stamps[0]:.1f} to {each.stamps[-1]:.1f} s" for each in (estimate, truth))
        raise InputError(
            "the estimate ({}) and the truth ({}) have too few times in common".format(*spans)
        )
    return estimate.stamps[known], estimate.poses[known], truth.at(estimate.stamps[known])
