"""What pyproject.toml cannot say: a wheel has examples/ inside the package, for `rrdpo example`."""

from setuptools import find_namespace_packages, setup

setup(
    packages=[*find_namespace_packages(include=["rrdpo", "rrdpo.*"]), "rrdpo.examples"],
    package_dir={"rrdpo.examples": "examples"},
)
