import json

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Point, PointStamped
from visualization_msgs.msg import MarkerArray

from mono_nav.io.gnss.anchors import read_anchors
from mono_nav.ros.base.node import latched
from mono_nav.ros.convert.messages import header
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.route.file import load_route

SQUARE = [[3.11, 45.76], [3.112, 45.76], [3.112, 45.761], [3.11, 45.761], [3.11, 45.76]]


def test_pairs_of_clicks_become_a_file_of_anchors(remote, teach_run, tmp_path):
    (tmp_path / "city.json").write_text(json.dumps({"type": "Polygon", "coordinates": [SQUARE]}))
    files = {
        "route": teach_run / "taught.route",
        "city": tmp_path / "city.json",
        "out": tmp_path / "a.csv",
    }
    remote.nodes.start([NodeSpec("anchors", {name: str(file) for name, file in files.items()})])
    scenes, clicks = [], remote.create_publisher(PointStamped, "clicked_point", 10)
    remote.create_subscription(
        MarkerArray,
        "anchors/markers",
        lambda m: scenes.append({k.ns: k.points for k in m.markers}),
        latched(),
    )
    remote.wait(lambda: scenes, "the scene")

    def click(point, shown, count):
        clicks.publish(PointStamped(header=header(1, "map"), point=point))
        remote.wait(lambda: len(scenes[-1][shown]) == count, "the click")

    def is_heard():
        clicks.publish(PointStamped(header=header(1, "elsewhere")))
        remote.pause(0.2)
        return len(scenes) > 1

    remote.wait(is_heard, "the refusal of a click in another frame")
    corners = scenes[-1]["walls"][::2]
    for count, (end, corner) in enumerate(((0, corners[0]), (-1, corners[1])), 1):
        click(scenes[-1]["route"][end], "on the route", count)
        click(Point(x=corner.x, y=corner.y), "anchors", count)

    route = load_route(files["route"])
    anchors = read_anchors(files["out"], route)
    assert anchors.stamps[0] == pytest.approx(route.trajectory.stamps[0], abs=1e-5)
    assert np.abs(anchors.places[:, None, 1::-1] - SQUARE).max(axis=2).min(axis=1).max() < 1e-7
    assert scenes[-1]["route"][-1].x == pytest.approx(corners[1].x, abs=0.01)
