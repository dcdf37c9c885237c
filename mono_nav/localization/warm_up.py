"""Running each of the localizer's kernels once, on a made-up scene, with the types that it will meet."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.absolute_pose import agreeing, solve_pose
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import scale_motion
from mono_nav.geometry.reprojection import whitened
from mono_nav.localization.camera_belief import CameraBelief
from mono_nav.localization.evidence import beyond_chance
from mono_nav.localization.fitting import Fitter, Search
from mono_nav.localization.look_search import likest_nearby
from mono_nav.localization.summaries import likenesses
from mono_nav.localization.surroundings import rays_to
from mono_nav.route.look import SHOT
from mono_nav.vision.alignment import align
from mono_nav.vision.descriptors import describe, nearest_descriptors
from mono_nav.vision.ellipse_search import position_spreads, search_ellipses
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.keypoints import rivalled_matches
from mono_nav.vision.learned.feature_map import Keypoints
from mono_nav.vision.learned.network import installed_network
from mono_nav.vision.matching import match_in_windows
from mono_nav.vision.patches import PATCH_SIZE, cut_patches, warped_signatures
from mono_nav.vision.warps import facing_axes, project_axes, stretches


def compile_kernels() -> None:
    """Compile them, or load them from the cache."""
    camera = Camera(128, 128, 100.0, 100.0, 64.0, 64.0)
    image = np.random.default_rng(0).integers(0, 256, (128, 128), np.uint8)
    detector = FeatureDetector(camera, 100)
    features = detector.detect(image)
    pixels, count = features.pixels, len(features.pixels)
    bearings, pose = camera.bearings(pixels), scale_motion(np.eye(4), 1.0)
    patches = np.zeros((count, PATCH_SIZE, PATCH_SIZE), np.uint8)
    warps = project_axes(np.ones((count, 3, 2)), bearings, pose, np.ones(count))
    signatures = warped_signatures(patches, warps)
    match_in_windows(features, signatures, pixels, np.ones(count))
    search_ellipses(features.image, signatures, pixels, warps)
    stretches(warps[detector.allows(pixels)])
    align(features.image, patches, pixels, warps, 1.0)
    descriptors = describe(features.image, camera, pixels, camera.focal)
    nearest_descriptors(descriptors, descriptors)
    solve_pose(whitened(bearings, np.ones((count, 2, 2))), bearings[:, 2], 1.0)
    position_spreads(warped_signatures(cut_patches(features.image, pixels), warps))
    facing_axes(bearings, pose, np.ones(count))
    _compile_fitting(camera, pixels)
    if network := installed_network():
        _compile_looks(network.keypoints(image, 100))


def _compile_fitting(camera: Camera, pixels: Array) -> None:
    """Each landmark is found wherever it is sought."""
    rows, points, pose = np.arange(len(pixels)), camera.rays(pixels), np.eye(4)
    covariances, whiteners = np.zeros((len(rows), 3, 3)), np.tile(np.eye(2), (len(rows), 1, 1))
    search = Search("", rows, points, covariances, pixels, lambda own, at: (own, at, whiteners), 1.0)
    belief = CameraBelief(camera)
    if found := Fitter(camera, belief).register(search, pose, 0):
        belief.lens_error(found.fit)
        belief.learn(found.fit)
        _ = found.covariance, found.surprise
    agreeing(camera.bearings(pixels), rays_to(points, pose)[0], pose, 1.0, covariances)
    beyond_chance(pixels, rows[::2].copy(), 0.5)


def _compile_looks(keypoints: Keypoints) -> None:
    (pixels, descriptors), summaries = keypoints, np.zeros(2, SHOT)["summary"]
    rivalled_matches(descriptors, keypoints, 1.0)
    likest_nearby(descriptors, pixels, descriptors, pixels, 1.0)
    likenesses(summaries, summaries[0].copy())
