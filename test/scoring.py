"""Error measures for the real sequences, whose truth has its own frame."""

import numpy as np
from scipy.spatial.transform import Rotation


def similarity(source, target):
    """The scale, and the RMS distance left, after the best similarity."""
    a, b = source - source.mean(0), target - target.mean(0)
    turned = Rotation.align_vectors(b, a)[0].apply(a)
    scale = (turned * b).sum() / (a * a).sum()
    return scale, np.sqrt(((scale * turned - b) ** 2).sum(1).mean())


def rms_error(estimate, truth):
    return similarity(estimate.positions, truth.at(estimate.stamps)[:, :3, 3])[1]


def lateral_errors(teach, teach_truth, repeat, repeat_truth):
    """Each repeat frame's error (n, 2) in metres and degrees, relative to the nearest teach frame."""
    shared = teach_truth.stamps[
        (teach_truth.stamps > teach.stamps[0] - 1e-3) & (teach_truth.stamps < teach.stamps[-1] + 1e-3)
    ]
    taught, true_taught, errors = teach.at(shared), teach_truth.at(shared), []
    for pose, true_pose in zip(repeat.poses, repeat_truth.at(repeat.stamps), strict=True):
        nearest = np.linalg.norm(true_taught[:, :3, 3] - true_pose[:3, 3], axis=1).argmin()
        around = slice(max(nearest - 20, 0), nearest + 21)
        scale, _ = similarity(taught[around, :3, 3], true_taught[around, :3, 3])
        seen, true = (
            np.linalg.inv(taught[nearest]) @ pose,
            np.linalg.inv(true_taught[nearest]) @ true_pose,
        )
        turn = np.arctan2(seen[0, 2], seen[2, 2]) - np.arctan2(true[0, 2], true[2, 2])
        errors.append([scale * seen[0, 3] - true[0, 3], np.degrees(turn)])
    return np.array(errors)
