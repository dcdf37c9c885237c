"""Small bags, in every container."""

from contextlib import contextmanager

from rosbags import rosbag1, rosbag2

from mono_nav.io.bag.writer import BagWriter

KINDS = [
    *(f"{plugin} {mode}" for plugin in ("mcap", "sqlite3") for mode in ("none", "file", "message")),
    "mcap storage",
    *(f"ros1 {method}" for method in ("none", "bz2", "lz4")),
]


@contextmanager
def new_bag(path, kind="mcap none"):
    container, compression = kind.upper().split()
    if container == "ROS1":
        bag = rosbag1.Writer(path)
        bag.chunk_threshold = 20_000
        if compression != "NONE":
            bag.set_compression(bag.CompressionFormat[compression])
    else:
        bag = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[container])
        bag.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with bag:
        yield BagWriter(bag, "ros1" if container == "ROS1" else "cdr")


def data_file(bag):
    return bag if bag.is_file() else next(file for file in bag.iterdir() if file.name != "metadata.yaml")
