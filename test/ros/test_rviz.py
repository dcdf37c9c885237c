"""The real RViz, worked by the mouse alone, on a virtual screen."""

import math
import shutil
import subprocess

import cv2
import numpy as np
import pytest

pytest.importorskip("launch_ros", reason="needs a full ROS installation")
if not all(map(shutil.which, ("rviz2", "Xvfb", "xdotool", "import"))):
    pytest.skip("needs rviz2, Xvfb, xdotool and ImageMagick", allow_module_level=True)

from ros.launched import beside, operating

from mono_nav.geometry.pose import transform
from mono_nav.ros.convert.transforms import TransformReader
from mono_nav.route.file import load_route
from mono_nav.vehicle.description import Vehicle

# Pixels of rviz/navigate.rviz in Qt's plain style.
VIEW_CENTRE, FOCAL, MENU_ROW, MENU_WIDTH = np.array([874, 466]), 976.6, 25, 235
DISPLAY_NAMES = slice(610, 760), slice(45, 165)
POSE_TOOL, GOAL_TOOL = (285, 42), (415, 42)
STOP, PAUSE, REPEAT, RETURN, TEACH, FINISH, SIMULATOR, SPEED, LAPS, PATH, RELEASE, ROUTE = range(12)


class Mouse:
    def __init__(self, operator, folder):
        self._operator, self._folder, self._transforms = operator, folder, TransformReader(operator)
        operator.wait(lambda: self.vehicle is not None, "TF")
        operator.wait(lambda: self._is_yellow(self._ball()), "the menu in RViz")

    @property
    def vehicle(self):
        return self._transforms.lookup("map", "base_link")

    def pixel(self, point):
        """Where the layout's view, which follows the vehicle, shows a point of the map."""
        x, y, z = np.asarray(point) - self.vehicle[:3, 3] - [3, 0, 0]
        cos, sin = math.cos(0.8), math.sin(0.8)
        return VIEW_CENTRE - FOCAL * np.array([y, x * sin + z * cos]) / (26 + x * cos - z * sin)

    def click(self, pixel):
        self._go(pixel)
        self._do("click", 1)

    def drag(self, start, end, until=lambda: True):
        self._go(start)
        self._do("mousedown", 1)
        self._go(end)
        self._operator.wait(until, "the drag to have its effect")
        self._do("mouseup", 1)

    def choose(self, row, sub_row=None):
        self.click(ball := self._ball())
        self.click(entry := ball + np.array([60, MENU_ROW * (row + 0.5)]))
        if sub_row is not None:
            self.click(entry + np.array([MENU_WIDTH, MENU_ROW * sub_row]))

    def look(self, name):
        """Take a screenshot. RViz writes the name of a display in red or orange if it has a complaint."""
        self._operator.pause(1)
        blue, _, red = self._screenshot(name)[DISPLAY_NAMES].astype(int).T
        assert np.mean(red - blue > 150) < 0.002

    def _ball(self):
        return self.pixel(transform(self.vehicle, np.array([-1.5 * Vehicle().length, 0, 1.86])))

    def _is_yellow(self, pixel):
        self._operator.pause(1)
        blue, _, red = self._screenshot("start")[int(pixel[1]), int(pixel[0])].astype(int)
        return red - blue > 100

    def _screenshot(self, name):
        subprocess.run(["import", "-window", "root", self._folder / f"{name}.png"], check=True)
        return cv2.imread(str(self._folder / f"{name}.png"))

    def _go(self, pixel):
        self._do("mousemove", *(np.round(pixel).astype(int) - 1))
        self._do("mousemove_relative", 1, 1)

    def _do(self, *words):
        subprocess.run(["xdotool", *map(str, words)], check=True)
        self._operator.pause(0.6)


def test_teach_and_repeat_by_mouse(workspace, screen, tmp_path):
    with operating(workspace, tmp_path, scenario="corner", seed=3) as operator:
        mouse = Mouse(operator, tmp_path)
        mouse.look("idle")
        joystick = mouse.pixel([3.45, 0, 0]), mouse.pixel([5.5, 0, 0])
        mouse.drag(*joystick, until=lambda: mouse.vehicle[0, 3] > 0.3)
        operator.until("simulator", "at_rest", "True")
        mouse.choose(SIMULATOR, 1)

        mouse.choose(TEACH)
        operator.until("navigator", "state", "teaching")
        operator.truth.clear()
        mouse.choose(SIMULATOR, 0)
        taught = operator.drive_ends(afresh=False)
        mouse.look("taught")
        mouse.choose(FINISH)
        operator.route_is_ready()
        path = load_route(operator.fact("navigator", "route")).path
        operator.pause(3)
        mouse.choose(SIMULATOR, 1)
        operator.wait(lambda: np.linalg.norm(mouse.vehicle[:2, 3]) < 0.3, "the start")
        operator.pause(2)

        mouse.click(POSE_TOOL)
        mouse.drag(mouse.pixel([0, 0, 0]), mouse.pixel([2, 0, 0]))
        operator.wait(lambda: "near the hint" in operator.nodes.log.read_text(), "the hint")
        mouse.choose(SPEED, 3)
        operator.until("follower", "speed", "1.5")
        operator.truth.clear()
        mouse.click(GOAL_TOOL)
        mouse.drag(mouse.pixel(path.points[100]), mouse.pixel(path.points[140]))
        operator.drive_ends(afresh=False)
        assert math.dist(mouse.vehicle[:2, 3], path.points[100, :2]) < 0.3

        mouse.choose(PATH, 0)
        handle = round((len(path.s) - 1) * 2 / 5)
        aside = np.array([-math.sin(path.heading[handle]), math.cos(path.heading[handle]), 0])
        operator.pause(2)
        mouse.drag(mouse.pixel(path.points[handle]), mouse.pixel(path.points[handle] + 0.7 * aside))
        operator.until("navigator", "path", "target")
        mouse.look("bent")
        mouse.choose(PATH, 1)
        operator.until("navigator", "path", "taught")

        mouse.choose(REPEAT)
        operator.wait(lambda: int(operator.fact("follower", "progress")) > 14, "the turn")
        mouse.look("repeating")
        repeated = operator.drive_ends(afresh=False)
        assert operator.statuses["navigator"].message == "arrived"
        mouse.look("arrived")

    worst = np.abs(beside(taught.positions, repeated)).max()
    print(f"{repeated.length:.1f} m, worst deviation {worst:.4f} m")
    assert worst < 0.06
