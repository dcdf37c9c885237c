"""An ament_python package that pip installs too."""

import os
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NODES = [Path(file).stem.removesuffix("_node") for file in glob("mono_nav/ros/*_node.py")]
ROS_MESSAGES = ("sensor-msgs", "geometry-msgs", "nav-msgs", "visualization-msgs", "diagnostic-msgs")
# pip puts the command on the PATH by itself.
COMMAND = [("bin", ["resource/mono-nav"])] if "COLCON" in os.environ else []

setup(
    name="mono_nav",
    version="0.1.0",
    description="Teach and repeat with one camera, for wheeled robots",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["mono_nav", "mono_nav.*"]),
    package_data={"mono_nav": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/mono_nav"]),
        *COMMAND,
        ("share/mono_nav", ["package.xml"]),
        ("share/mono_nav/config", glob("config/*.*")),
        *(
            (f"share/mono_nav/{folder}", glob(f"{folder}/*.*"))
            for folder in ("launch", "rviz", "gazebo", "urdf")
        ),
    ],
    install_requires=[
        "matplotlib>=3.6",
        "numba>=0.58",
        "numpy>=1.26",
        "opencv-python-headless>=4.6",
        "pillow>=9",
        "pyyaml>=6",
        "scipy>=1.11",
        "tqdm>=4.60",
    ],
    extras_require={
        # Bags, projected city models, meshes and DXF: a robot that repeats a route needs none of them.
        "formats": ["rosbags>=0.11", "pyproj>=3.4", "trimesh>=4", "ezdxf>=0.18"],
        # It runs the learned features' network in less time than OpenCV, which serves without it.
        "onnx": ["onnxruntime>=1.17"],
        "sim": ["mujoco>=4.1; python_version >= '3.11'", "mujoco>=3.17; python_version < '3.11'"],
        # Community builds of ROS 2 Kilted, for machines with no ROS. They would shadow an installed one.
        "ros": [
            "ros-rclpy[fastrtps]==9.1.2",
            *(f"ros-{name}==5.5.1" for name in (*ROS_MESSAGES, "std-srvs")),
        ],
        "test": ["pytest", "hypothesis", "ruff", "mypy", "types-PyYAML", "cv-bridge"],
    },
    entry_points={
        "console_scripts": [
            "mono-nav = mono_nav.cli.main:main",
            *(f"{node} = mono_nav.ros.{node}_node:main" for node in NODES),
        ]
    },
    zip_safe=False,
)
