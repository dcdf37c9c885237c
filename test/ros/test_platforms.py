from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_parts
from mono_nav.io.vehicle.urdf import vehicle_urdf
from mono_nav.ros.launching.parameter_file import ParameterFile
from mono_nav.ros.launching.platforms import (
    NavigateArguments,
    ReplayArguments,
    navigate_nodes,
    replay_nodes,
)
from mono_nav.vehicle.description import CameraMount, Vehicle

FILE = Path("vehicle.yaml")


def nodes(**arguments):
    return {node.name: node for node in navigate_nodes(NavigateArguments(**arguments), FILE)}


def test_no_simulated_platform_can_command_a_real_base():
    replayed = {node.name: node for node in replay_nodes(ReplayArguments(bag="b", route="r"), FILE)}
    for graph in (nodes(), nodes(platform="gazebo"), replayed):
        assert (
            graph["follower"].remappings["cmd_vel"]
            == graph["navigator"].remappings["cmd_vel"]
            == "sim/cmd_vel"
        )
    bridge = yaml.safe_load((Path(__file__).parents[2] / "gazebo" / "bridge.yaml").read_text())
    assert [entry["ros_topic_name"] for entry in bridge if entry["direction"] != "GZ_TO_ROS"] == [
        "gazebo/cmd_vel"
    ]
    with pytest.raises(InputError, match="platform:=vehicle"):
        nodes(command_topic="/base/cmd_vel")


def test_a_vehicle_needs_its_file_and_takes_its_own_topics():
    with pytest.raises(InputError, match="vehicle:=FILE"):
        nodes(platform="vehicle")
    graph = nodes(
        platform="vehicle", vehicle="v", image_topic="/front/image/compressed", command_type="ackermann"
    )

    assert "camera" not in graph
    assert graph["localizer"].parameters["camera.compressed"]
    assert graph["localizer"].remappings["camera/camera_info"] == "/front/camera_info"
    assert graph["follower"].parameters["command_type"] == "ackermann"
    assert not graph["console"].parameters["simulated"]


def test_the_edge_localizer_takes_the_place_of_the_localizer(tmp_path):
    graph = nodes(localization="edges", scenario="plant", directory=str(tmp_path))
    assert "localizer" not in graph
    assert graph["edge_localizer"].parameters["model"] == graph["navigator"].parameters["model"]
    assert Path(graph["navigator"].parameters["target_path"]).is_file()
    real = {"localization": "edges", "platform": "vehicle", "vehicle": "v", "calibration": "c.yaml"}
    assert nodes(**real, model="m.stl")["edge_localizer"].parameters["camera.calibration"] == "c.yaml"
    for arguments in (real, {"localization": "edges"}, {"model": "m.stl"}):
        with pytest.raises(InputError, match="model"):
            nodes(**arguments)


PARAMETERS = """
/**/follower: {ros__parameters: {command_type: twist, safety: {max_error: 0.2}}}
/**: {ros__parameters: {use_sim_time: false}}
cab: {localizer: {ros__parameters: {camera.compressed: true}}}
/other/follower: {ros__parameters: {speed: 3.0}}
/**/follower: {ros__parameters: {speed: 0.5}}
"""


def test_a_parameter_file_yields_only_to_arguments_that_were_given(tmp_path):
    (tmp_path / "my.yaml").write_text(PARAMETERS)
    file = ParameterFile(str(tmp_path / "my.yaml"), "cab")

    def parameters(name, **given):
        return file.applied_to(nodes(**given)[name], given).parameters

    real = {"platform": "vehicle", "vehicle": "v"}
    stated = {"command_type": "twist", "safety.max_error": 0.2, "speed": 0.5}
    assert parameters("follower", **real).items() >= stated.items()
    assert file.shared_arguments() == {"command_type": "twist"}
    assert (
        parameters("follower", **real, command_type="twist_stamped")["command_type"] == "twist_stamped"
    )
    assert parameters("localizer", **real)["camera.compressed"]
    assert not parameters("localizer", **real, image_topic="camera/image_raw")["camera.compressed"]
    simulated = parameters("follower")
    assert (simulated["use_sim_time"], simulated["speed"], "command_type" in simulated) == (
        True,
        0.5,
        False,
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("follower: {speed: 1.0}", "must stand below"),
        ("follower: {ros__parameters: {speed: [1, 2]}}", "one value"),
        ("follower: {", "not valid YAML"),
    ],
)
def test_a_faulty_parameter_file_is_refused(tmp_path, text, cause):
    (tmp_path / "my.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        ParameterFile(str(tmp_path / "my.yaml"), "").applied_to(nodes()["follower"], ())


def test_the_urdf_has_the_mount_of_the_vehicle_file():
    vehicle, pose = Vehicle(camera=CameraMount(1.0, 0.2, 0.8, 0.1, 0.3, -0.4)), np.eye(4)
    for name in ("camera_mount", "camera_optics"):
        origin = ElementTree.fromstring(vehicle_urdf(vehicle)).find(f"joint[@name='{name}']/origin")
        xyz, rpy = (np.array(origin.get(key, "0 0 0").split(), float) for key in ("xyz", "rpy"))
        pose = pose @ from_parts(Rotation.from_euler("xyz", rpy).as_matrix(), xyz)
    assert np.allclose(pose, vehicle.base_from_camera)
