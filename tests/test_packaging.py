"""The wheel holds everything, and works from an empty folder without the checkout."""

import ast
import json
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path
from tomllib import loads

import pytest

from tests.cli.helpers import process

ROOT = Path(__file__).parent.parent
PACKAGES = {"tbds": "tbds", "reference": "tbds_reference"}


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *arguments], check=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a copy: a build leaves files behind, and stale ones could hide a gap."""
    source = tmp_path_factory.mktemp("source")
    for folder in PACKAGES:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__*cache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip("wheel", "--no-deps", "--no-build-isolation", "--no-index", "-w", source / "dist", source)
    return next((source / "dist").glob("*.whl"))


@pytest.mark.integration
def test_the_wheel_holds_every_file_of_both_packages(wheel):
    expected = {
        f"{package}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, package in PACKAGES.items()
        for path in (ROOT / folder).rglob("*.*")
        if "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.integration
def test_an_installed_wheel_solves_verifies_and_audits(wheel, tmp_path):
    home, empty = tmp_path / "venv", tmp_path / "empty"
    venv.create(home, symlinks=True)
    empty.mkdir()
    pip("--python", home / "bin" / "python", "install", "--no-deps", "--no-compile", wheel)
    # Borrow the dependencies. A folder added this way brings no editable install along.
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    def tbds(*arguments):
        done = process(*arguments, command=[home / "bin" / "tbds"], cwd=empty, PYTHONPATH="")
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    tbds("generate", "--customers=4", "--scenarios=5", "--shift-end=120", "--out=tour.json")
    first = tbds("solve", "tour.json", "--check", "--json", "--out=plan.json")
    assert json.loads(first.stdout)["check"]["by"] == "oracle"
    assert "compil" in first.stderr.lower()
    assert list(site.glob("tbds/twatsp/**/*.nbc"))
    assert "compil" not in tbds("solve", "tour.json").stderr.lower()
    assert "PASSED" in tbds("verify", "--method=search", "--examples=2").stdout
    tbds("audit", "result", "tour.json", "plan.json", "--report=audit.html")
    assert "<html" in (empty / "audit.html").read_text(encoding="utf-8")


def test_the_declared_dependencies_are_the_imported_ones():
    project = loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = {re.match(r"[\w-]+", line)[0].lower() for line in project["dependencies"]}
    modules = set()
    for path in (path for folder in PACKAGES for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.split(".")[0])
    homes = packages_distributions()
    outside = modules - sys.stdlib_module_names - set(PACKAGES.values())
    imported = {homes.get(module, [module])[0].lower() for module in outside}
    assert imported - {"dask", "distributed", "pyomo", "pytest"} == required
