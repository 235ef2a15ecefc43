"""Compiles the Cython modules and the order path. All other settings are in pyproject.toml."""

import ast
import json
import os
import runpy
import sys
import tomllib
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

COMPILED = runpy.run_path("runtime/compiled.py")
SETTINGS = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["tool"]["bulkhead"]
# A library for each package, so that they build side by side.
LIBRARIES = [
    ([f"{folder}/{name}.py" for name in names], f"{folder.replace('/', '.')}._compiled")
    for folder, names in SETTINGS["compiled"].items()
]
FILES = [file for files, _ in LIBRARIES for file in files]


def imported_files(file: str) -> set[str]:
    """Their constants and types are compiled into the importer."""
    modules = set()
    for node in ast.walk(ast.parse(Path(file).read_bytes())):
        if isinstance(node, ast.ImportFrom):
            modules |= {node.module or "", *(f"{node.module}.{name.name}" for name in node.names)}
    return set(filter(os.path.isfile, (f"{module.replace('.', '/')}.py" for module in modules)))


def order_path_extensions() -> list[Extension]:
    if os.environ.get(COMPILED["SWITCH"]):
        return []
    from mypyc.build import mypycify

    try:
        return mypycify(
            ["--follow-imports=silent", "--cache-dir=build/mypy", *FILES],
            opt_level="1",  # most of the time is in Python itself, and more takes long to build
            debug_level="0",
            target_dir="build/mypyc",
            separate=list(LIBRARIES),
        )
    except SystemExit:  # as when a new Python, or a library's new types, are too much for mypyc
        print("warning: the order path is not compiled, and will be slower", file=sys.stderr)
        return []


ORDER_PATH = order_path_extensions()


def manifest() -> str:
    files = FILES if ORDER_PATH else []
    sources = sorted(set(files).union(*map(imported_files, files)))
    checksums = {file: COMPILED["checksum"](file) for file in sources}
    return json.dumps({"compiled": files, "sources": checksums})


MANIFEST = manifest()


class BuildWithManifest(build_ext):
    def finalize_options(self) -> None:
        self.parallel = self.parallel or True
        super().finalize_options()

    def run(self) -> None:
        file = Path("." if self.inplace else self.build_lib, COMPILED["MANIFEST"])
        file.unlink(missing_ok=True)  # nothing vouches for a build that stops halfway
        super().run()
        file.write_text(MANIFEST)


setup(
    ext_modules=[
        *ORDER_PATH,  # first, as it takes the longest
        *cythonize("actors/**/*.pyx", language_level=3, build_dir="build/cython"),
    ],
    cmdclass={"build_ext": BuildWithManifest},
)
