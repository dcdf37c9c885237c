"""The arguments of the launch files, and the nodes that each choice of them calls for. Free of ROS."""

from dataclasses import dataclass
from pathlib import Path

from mono_nav.errors import InputError
from mono_nav.ros.base import topics
from mono_nav.ros.launching import graph
from mono_nav.ros.launching.graph import NodeSpec, Parameters
from mono_nav.settings import Settings, setting
from mono_nav.sim.plant_files import write_plant_files
from mono_nav.sim.scenarios import DEFAULT_SCENARIO, SCENARIOS

_WITH_CAMERA = ("navigator", "localizer", "ekf_slam")
_OF_A_REAL_VEHICLE = (
    "camera",
    "calibration",
    "image_topic",
    "camera_info_topic",
    "command_topic",
    "command_type",
)


@dataclass(frozen=True)
class CommonArguments(Settings):
    """What both launch files take."""

    vehicle: str = setting("", "The vehicle file; the scenario's, except on a real vehicle")
    route: str = setting("", "The route to start with")
    calibration: str = setting("", "The camera's calibration file, in place of CameraInfo")
    params: str = setting("", "A ROS parameter file for the nodes")
    namespace: str = setting("", "For every node and topic, TF included")
    rviz: bool = setting(True, "Start RViz; closing it ends the launch")


@dataclass(frozen=True)
class NavigateArguments(CommonArguments):
    """The arguments of ``navigate.launch.py``."""

    platform: str = setting("sim", "What is driven", choices=("sim", "gazebo", "vehicle"))
    directory: str = setting(graph.DEFAULT_DIRECTORY, "Where teach runs and their routes are kept")
    localization: str = setting(
        "route", "By a taught route, or a CAD model's edges", choices=("route", "edges")
    )
    model: str = setting("", "edges: the CAD model; in the scenario 'plant', its own if empty")
    target_path: str = setting("", "edges: a file with the path to drive, in the model's frame")
    urdf: bool = setting(True, "Publish the vehicle's model and its camera's frames")
    scenario: str = setting(DEFAULT_SCENARIO, "sim, gazebo: the street", choices=tuple(SCENARIOS))
    seed: int = setting(0, "sim, gazebo: decides the street's shape and buildings", low=0)
    gazebo_args: str = setting("-s", "gazebo: options of 'gz sim'; -s leaves out its window")
    camera: str = setting("", "vehicle: a device, stream, file or bag; if empty, a driver publishes")
    image_topic: str = setting(
        topics.IMAGE, "vehicle: Image, or CompressedImage if it ends in /compressed"
    )
    camera_info_topic: str = setting("", "vehicle: CameraInfo; if empty, beside the images")
    odom_topic: str = setting(
        topics.ODOMETRY, "vehicle: the base's Odometry; 'none', also in sim, for none"
    )
    command_topic: str = setting(topics.COMMAND, "vehicle: where the base listens")
    command_type: str = setting(
        "twist_stamped", "vehicle: what the base wants", choices=("twist", "twist_stamped", "ackermann")
    )


@dataclass(frozen=True)
class ReplayArguments(CommonArguments):
    """The arguments of ``replay.launch.py``."""

    rviz: bool = setting(False, "Start RViz; closing it ends the launch")
    bag: str = setting("", "The bag to play")
    image_topic: str = setting("", "Its images, if it has several cameras")
    out: str = setting("out/replay", "The folder for the results")
    pace: float = setting(1.0, "Times real time, at most; 0 is as fast as can be", low=0, high=100)


def replay_nodes(chosen: ReplayArguments, vehicle: Path) -> list[NodeSpec]:
    """The nodes of a vehicle, fed from a bag. Whatever they are asked, no real base can hear them."""
    if not chosen.bag or not chosen.route:
        raise InputError("give the bag and the route: bag:=FOLDER route:=FILE")
    played = {name: getattr(chosen, name) for name in ("bag", "route", "out", "calibration", "pace")}
    nodes = [
        NodeSpec("navigator", {"vehicle": str(vehicle), "route": chosen.route}),
        NodeSpec("localizer", {"vehicle": chosen.vehicle, "lockstep": True}),
        NodeSpec("follower", {"vehicle": str(vehicle)}),
        *([NodeSpec("console", {"vehicle": str(vehicle)})] if chosen.rviz else []),
    ]
    return [
        NodeSpec("replay", {**played, "topic": chosen.image_topic}),
        *map(graph.in_simulation, nodes),
    ]


def navigate_nodes(chosen: NavigateArguments, vehicle: Path) -> list[NodeSpec]:
    """This package's nodes on the chosen platform."""
    real = chosen.platform == "vehicle"
    console: Parameters = {"vehicle": str(vehicle), "directory": chosen.directory, "simulated": not real}
    nodes = [*graph.navigation(vehicle, Path(chosen.directory)), NodeSpec("console", console)]
    nodes.append(_ekf_slam(vehicle, has_odometry=chosen.odom_topic != "none"))
    if chosen.route:
        nodes = _given(nodes, ("navigator",), {"route": chosen.route})
    nodes = _on_a_vehicle(nodes, chosen) if real else _simulated(nodes, chosen, vehicle)
    if chosen.localization == "edges":
        return graph.by_edges(nodes, *_model_and_path(chosen))
    if chosen.model or chosen.target_path:
        raise InputError("'model' and 'target_path' go with localization:=edges")
    return nodes


def _model_and_path(chosen: NavigateArguments) -> tuple[str, str]:
    """The simulated hall's own are written into the directory."""
    if chosen.route:
        raise InputError("localization:=edges needs no route: give model:=FILE and target_path:=FILE")
    if chosen.model:
        return chosen.model, chosen.target_path
    if chosen.platform == "vehicle":
        raise InputError("localization:=edges needs the site's CAD model: add model:=FILE")
    model, path = write_plant_files(Path(chosen.directory).expanduser(), chosen.scenario, chosen.seed)
    return str(model), chosen.target_path or str(path)


def _ekf_slam(vehicle: Path, has_odometry: bool) -> NodeSpec:
    """It owns ``odom -> base_link`` only where the base does not."""
    motion = "wheels" if has_odometry else "none"
    node = NodeSpec(
        "ekf_slam", {"vehicle": str(vehicle), "motion": motion, "publish_tf": not has_odometry}
    )
    return node if has_odometry else node.with_remappings({topics.SLAM_ODOMETRY: topics.ODOMETRY})


def _simulated(nodes: list[NodeSpec], chosen: NavigateArguments, vehicle: Path) -> list[NodeSpec]:
    for name in _OF_A_REAL_VEHICLE:
        if getattr(chosen, name) != getattr(NavigateArguments(), name):
            raise InputError(f"'{name}' is for a real vehicle: add platform:=vehicle, or leave it out")
    world: dict[str, bool | int | str] = {
        "vehicle": str(vehicle),
        "scenario": chosen.scenario,
        "seed": chosen.seed,
    }
    if chosen.odom_topic == "none" and chosen.platform == "sim":
        world["odometry"] = False
    elif chosen.odom_topic != topics.ODOMETRY:
        raise InputError("'odom_topic' is for a real vehicle: add platform:=vehicle, or leave it out")
    if chosen.platform == "sim":
        nodes = [graph.for_scenario(node, SCENARIOS[chosen.scenario]) for node in nodes]
    base = NodeSpec("simulator" if chosen.platform == "sim" else "gazebo_base", world)
    return [base, *map(graph.in_simulation, nodes)]


def _on_a_vehicle(nodes: list[NodeSpec], chosen: NavigateArguments) -> list[NodeSpec]:
    if not chosen.vehicle:
        raise InputError("a real vehicle needs its own file: add vehicle:=FILE (see config/cycab.yaml)")
    raw = chosen.image_topic.removesuffix("/compressed")
    names = {
        topics.IMAGE: raw,
        topics.COMPRESSED_IMAGE: f"{raw}/compressed",
        topics.CAMERA_INFO: chosen.camera_info_topic or "".join(raw.rpartition("/")[:2]) + "camera_info",
        topics.COMMAND: chosen.command_topic,
    }
    if chosen.odom_topic != "none":
        names[topics.ODOMETRY] = chosen.odom_topic
    nodes = _given(nodes, ("navigator", "follower"), {"command_type": chosen.command_type})
    if chosen.camera:
        nodes.append(NodeSpec("camera", {"source": chosen.camera, "calibration": chosen.calibration}))
    else:
        if chosen.calibration:
            nodes = _given(nodes, _WITH_CAMERA, {"camera.calibration": chosen.calibration})
        nodes = _given(nodes, _WITH_CAMERA, {"camera.compressed": raw != chosen.image_topic})
    return [node.with_remappings(names) for node in nodes]


def _given(nodes: list[NodeSpec], names: tuple[str, ...], parameters: Parameters) -> list[NodeSpec]:
    return [node.with_parameters(parameters) if node.name in names else node for node in nodes]
