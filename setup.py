"""Compiles every Cython module; all other build settings are in pyproject.toml."""

from Cython.Build import cythonize
from setuptools import setup

setup(ext_modules=cythonize("actors/**/*.pyx", language_level=3, build_dir="build/cython"))
