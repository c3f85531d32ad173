"""Installs the ROS-free core with pip. colcon builds the whole package from CMakeLists.txt."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["agcs_planner*"], exclude=["agcs_planner.ros*"]), "agcs_planner.examples"],
    package_dir={"agcs_planner.examples": "resource/examples"},
)
