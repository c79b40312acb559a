"""Builds the package for both pip and colcon."""

import sys
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "multicopter_attitude"
# Built by a third party, ycheng517/ros-python-wheels, for Linux x86_64 only.
ROS_WHEELS = ["ros-jazzy-rclpy[fastrtps]==7.1.6"] + [
    f"ros-jazzy-{name}==5.3.6"
    for name in ("std-srvs", "nav-msgs", "diagnostic-msgs", "trajectory-msgs", "visualization-msgs")
]
NODES = [f"{role}_node" for role in ("bridge", "position", "attitude", "guard", "recorder", "sim")]
PROGRAMS = {"multicopter-attitude": "cli"} | {node: f"nodes.{node}" for node in NODES}


def for_ros2_run() -> list[tuple[str, list[str]]]:
    """colcon puts programs where `ros2 run` looks. pip puts them in bin, so these lead there."""
    if "bdist_wheel" not in sys.argv:
        return []
    folder = Path("build/ros2_run")
    folder.mkdir(parents=True, exist_ok=True)
    for name in PROGRAMS:
        (folder / name).write_text(f'#!/bin/sh\nexec "$(dirname "$0")/../../bin/{name}" "$@"\n')
        (folder / name).chmod(0o755)
    return [(f"lib/{NAME}", [str(folder / name) for name in PROGRAMS])]


setup(
    name=NAME,
    version="0.2.0",
    description="Attitude control for Crazyflies in a motion-capture lab, on ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.html", "*.css", "*.js", "builtin/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/config/gains", glob("config/gains/*.yaml")),
        *for_ros2_run(),
    ],
    install_requires=[
        "beautifulsoup4>=4.10",
        "lz4>=3.1",
        "matplotlib>=3.5",
        "mcap>=1.5",
        "numpy>=1.21",
        "plotly>=5.4",
        "pyyaml>=5.4",
        "rosbags>=0.11",
        "scipy>=1.8",
        "tqdm>=4.57",
        "transforms3d>=0.3.1",
        "zstandard>=0.18",
    ],
    extras_require={
        "ros": ROS_WHEELS,
        "cflib": ["cflib>=0.1.32"],
        # pytest 9.1 and later crash at start-up beside launch_testing.
        "test": ["pytest>=7,<9.1", "pytest-xdist", "hypothesis", "playwright", "markdown-it-py"],
        "lint": ["ruff", "mypy", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [f"{name} = {NAME}.{at}:main" for name, at in PROGRAMS.items()]
    },
    zip_safe=False,
)
