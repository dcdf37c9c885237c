from dataclasses import replace

import numpy as np
from hall import MOUNT, PINHOLE, drive

from mono_nav.geometry.adjustment import Spans, adjust
from mono_nav.geometry.bundle import Bundle, positions
from mono_nav.geometry.lens_refinement import CALIBRATED, LensFreedom, corrected
from mono_nav.geometry.pose import invert, transform
from mono_nav.geometry.reprojection import apply_step
from mono_nav.geometry.uncertainty import point_covariances


def true_bundle(rng, cameras=12, per_camera=120, life=6):
    """Also returns each bearing's exact pixel."""
    poses = drive(np.linspace(0, cameras - 1, cameras)).poses @ MOUNT
    points, seen_by, pixels = [], [], []
    for first in np.repeat(np.arange(cameras - 2), per_camera):
        direction = poses[first, :3, :3] @ PINHOLE.rays(rng.uniform([0, 0], [400, 300], (1, 2)))[0]
        point = np.r_[poses[first, :3, 3], direction, 1 / rng.uniform(6, 15)]
        viewers = np.arange(first, min(first + life, cameras))
        place = positions(point[None], 1e9)
        projected = np.vstack([PINHOLE.project(transform(invert(poses[k]), place)) for k in viewers])
        inside = PINHOLE.contains(projected)
        if inside.sum() >= 3:
            points.append(point)
            seen_by.append(viewers[inside])
            pixels.append(projected[inside])
    starts, pixels = np.cumsum([0, *map(len, seen_by)]), np.vstack(pixels)
    return Bundle(
        poses, np.array(points), starts, np.concatenate(seen_by), PINHOLE.bearings(pixels)
    ), pixels


def spans_of(bundle, gains=1.0):
    lengths = gains * np.linalg.norm(np.diff(bundle.poses[:, :3, 3], axis=0), axis=1)
    return Spans(np.arange(len(lengths)), lengths, np.full(len(lengths), 1e3))


def test_a_disturbed_bundle_with_outliers_returns_to_the_truth():
    rng = np.random.default_rng(0)
    truth, pixels = true_bundle(rng)
    pixels = pixels + rng.normal(0, 0.2, pixels.shape)
    pixels[::25] += rng.normal(0, 15, pixels[::25].shape)
    start = replace(
        truth, poses=truth.poses.copy(), points=truth.points.copy(), bearings=PINHOLE.bearings(pixels)
    )
    start.points[:, 6] *= rng.normal(1, 0.02, len(start.points))
    for pose in start.poses[1:]:
        apply_step(pose, rng.normal(0, [0.02] * 3 + [0.002] * 3))
    result = adjust(start, 1, 20, spans_of(truth))
    assert np.abs(result.bundle.poses - truth.poses).max() < 0.01
    assert np.median(result.errors) < 0.2


def test_spans_rescale_a_long_chain():
    truth, _ = true_bundle(np.random.default_rng(1), cameras=40, per_camera=30)
    result = adjust(truth, 1, 20, spans_of(truth, 1.3))
    np.testing.assert_allclose(spans_of(result.bundle).lengths, spans_of(truth, 1.3).lengths, rtol=0.002)
    assert result.errors.max() < 0.1


def test_a_wrong_distortion_is_corrected_and_noise_leaves_the_focal_length_alone():
    rng = np.random.default_rng(2)
    truth, pixels = true_bundle(rng, cameras=30, per_camera=300)
    given, noisy = corrected(PINHOLE, np.eye(8)[4] * 0.015), pixels + rng.normal(0, 0.2, pixels.shape)
    result = adjust(
        replace(truth, bearings=given.bearings(noisy)),
        1,
        20,
        spans_of(truth),
        LensFreedom(given, noisy, np.tile(np.eye(2), (len(noisy), 1, 1)), CALIBRATED),
    )
    assert (
        -0.015 < result.corrections[4:6].sum() < -0.01
    )  # The two radial terms share it, and the prior keeps some.
    assert abs(result.corrections[0]) < 0.0015


def test_point_covariances_are_the_blocks_of_the_full_inverse():
    bundle, pixels = true_bundle(np.random.default_rng(3), cameras=6, per_camera=15)
    places, count = positions(bundle.points, 1e9), len(bundle.points)

    def errors(step):
        poses, moved = bundle.poses.copy(), places + step[: 3 * count].reshape(-1, 3)
        for pose, own in zip(poses[1:-1], step[3 * count :].reshape(-1, 6), strict=True):
            apply_step(pose, own)
        seen = invert(poses)[bundle.cameras] @ np.c_[moved, np.ones(count)][bundle.owners, :, None]
        return (PINHOLE.project(seen[:, :3, 0]) - pixels).ravel()

    jacobian = np.column_stack([errors(step) / 1e-6 for step in 1e-6 * np.eye(3 * count + 24)])
    full = 0.25 * np.linalg.inv(jacobian.T @ jacobian)
    for index, covariance in enumerate(point_covariances(bundle, np.arange(count), 0.5)):
        expected = full[3 * index : 3 * index + 3, 3 * index : 3 * index + 3]
        np.testing.assert_allclose(covariance, expected, atol=0.01 * expected.max())
