"""What goes with the frames. Each name is a file, ``BAG``, ``BAG:TOPIC``, or a topic of the source's bag."""

from pathlib import Path

from mono_nav.arrays import Array
from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.bag.contents import read_bag_calibration, read_fixes, read_imu_topic, read_poses
from mono_nav.io.bag.reader import Bag, is_bag
from mono_nav.io.bag.source import BagSource
from mono_nav.io.calibration.camera_info import Calibration, is_rectified
from mono_nav.io.calibration.file import split_name
from mono_nav.io.gnss.reader import read_gnss
from mono_nav.io.sources.source import Source
from mono_nav.io.tables.imu import read_imu
from mono_nav.io.tables.trajectory import read_trajectory


def open_poses(name: Path | str, bag: Bag | None = None, flag: str = "") -> Trajectory:
    """Poses; a file holds them as TUM rows. With the `flag` ``--odometry``, they are those of the base."""
    bag, topic = _bag_and_topic(name, bag)
    if bag is None:
        return read_trajectory(Path(name))
    return read_poses(bag, topic, f"{flag} BAG:TOPIC".strip(), of_base=flag == "--odometry")


def open_gnss(name: Path | str, bag: Bag | None = None) -> GnssTrack:
    """A receiver's track."""
    bag, topic = _bag_and_topic(name, bag)
    return read_fixes(bag, topic) if bag else read_gnss(Path(name))


def open_imu(name: Path | str, bag: Bag | None = None) -> Array:
    """An IMU's readings (n, 7)."""
    bag, topic = _bag_and_topic(name, bag)
    return read_imu_topic(bag, topic) if bag else read_imu(Path(name))


def open_calibration(name: Path | str | None, source: Source) -> Calibration | None:
    """The calibration of a source's camera; with no name, the one that came with its frames."""
    if not name:
        return source.calibration()
    file = Path(name).expanduser()
    bag, topic = _bag_and_topic(file, source.bag if isinstance(source, BagSource) else None)
    rectified = isinstance(source, BagSource) and is_rectified(source.camera_name)
    if bag is None:
        return Calibration.from_file(file, source.camera_name, rectified)
    topic = bag.choose(topic, ["CameraInfo"], "calibration", "--camera BAG:TOPIC")
    return read_bag_calibration(bag, topic, rectified)


def _bag_and_topic(name: Path | str, source_bag: Bag | None) -> tuple[Bag | None, str | None]:
    path, topic = split_name(Path(name))
    if is_bag(path):
        return source_bag if source_bag and source_bag.path == path else Bag(path), topic or None
    is_topic = not path.is_file() and not path.suffix
    return (source_bag, str(name)) if is_topic else (None, None)
