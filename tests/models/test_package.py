"""The package is a good neighbour in an environment."""

import ast
import os
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

import latent_hsgp as lh

PACKAGE = Path(lh.__path__[0])
PROJECT = tomllib.loads((PACKAGE.parents[1] / "pyproject.toml").read_text())["project"]


def imported():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_the_dependencies_are_what_the_library_imports():
    needed = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["vi"]]
    outside = set(imported()) - sys.stdlib_module_names
    # xarray imports h5netcdf, which the library names as its engine.
    assert {Requirement(line).name for line in needed} == outside | {"h5netcdf"}


def test_importing_changes_no_variable_and_installs_no_hook(tmp_path):
    code = """if True:
        import os, sys
        def state():
            return dict(os.environ), [*sys.meta_path], [*sys.path_hooks], sys.excepthook
        before = state()
        import latent_hsgp
        assert state() == before
    """
    (home := tmp_path / "home").touch()  # with no home, the samplers will need a cache folder
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"HOME": str(home)}, check=True)
