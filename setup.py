"""The pip package: the library and the gdmp command, without ROS. colcon builds CMakeLists.txt instead."""

from setuptools import setup

setup()
