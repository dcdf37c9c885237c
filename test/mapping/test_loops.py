"""Places that a teach run passes twice."""

import math

import numpy as np
import pytest
from hall import FISHEYE, MOUNT, Hall, shape_error, steered

from mono_nav.geometry.pose import from_parts, invert
from mono_nav.mapping import loops
from mono_nav.mapping.builder import build_route
from mono_nav.mapping.chain import chain
from mono_nav.mapping.pieces import track, working_detector
from mono_nav.mapping.revisits import Revisit, find_revisits
from mono_nav.mapping.settings import MappingSettings

LAP = [(0.6, math.tau / 48)] * 48


def links_of(frames):
    detector = working_detector(FISHEYE, None, MappingSettings())
    return chain(
        track(frames, detector, MappingSettings()).pieces, FISHEYE, None, rescale=True
    ), detector


def test_a_lap_that_runs_past_its_start_is_a_loop(hall):
    bases = steered(LAP + LAP[:8])
    route = build_route(hall.frames(FISHEYE, bases), FISHEYE, base_from_camera=MOUNT, odometry=bases)
    assert route.path.is_closed
    assert route.path.length == pytest.approx(48 * 0.6, rel=0.005)
    first, again = route.trajectory.positions[:8], route.trajectory.positions[48:56]
    assert np.linalg.norm(again - first, axis=1).max() < 0.01


def test_a_revisit_in_mid_route_takes_out_the_drift_and_a_false_one_is_refused(hall):
    bases = steered([(0.6, 0)] * 8 + LAP + [(0.6, 0)] * 8)
    links, detector = links_of(hall.frames(FISHEYE, bases))
    piece = links[0].piece
    keys = piece.trajectory
    growth = np.linspace(1, 1.25, len(keys))
    places = np.vstack([np.zeros(3), growth[1:, None] * np.diff(keys.positions, axis=0)]).cumsum(0)
    piece.bend(from_parts(keys.poses[:, :3, :3], places), growth)
    assert shape_error(piece, bases) > 0.2

    revisits = find_revisits(links, detector)
    false = Revisit(2, len(keys) - 1, invert(keys.poses[2]) @ keys.poses[3], 1.0, piece.depth)
    believed = loops.close_loops(links, [*revisits, false], scale_is_measured=False)
    assert [own.later for own in believed] == [own.later for own in revisits] != []
    assert shape_error(piece, bases) < 0.04


def test_a_look_alike_place_along_the_way_is_no_revisit():
    frames = Hall(seed=3, period=6).frames(FISHEYE, steered([(0.6, 0)] * 40))
    assert find_revisits(*links_of(frames)) == []
