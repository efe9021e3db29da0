"""For `pip install`: everything but the generated messages, which need `colcon build`."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["coop_localization*"]), "coop_localization.config"],
    package_dir={"coop_localization.config": "config"},
)
