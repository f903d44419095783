"""Scripts depend on the names, arguments and flags that the manual shows."""

import ast
import dataclasses
import inspect
import re
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import pytest

from tests.surface import PAGES, PUBLIC, ROOT, surface


def private_imports(text):
    found = re.findall(r"^\W*import (tbds[\w.]*)", text, re.MULTILINE)
    private = [module for module in found if module not in PUBLIC]
    pattern = r"^\W*from (tbds[\w.]*) import (\([^)]*|.*)"
    for module, listed in re.findall(pattern, text, re.MULTILINE):
        offered = import_module(module).__all__ if module in PUBLIC else ()
        names = re.findall(r"\w+", re.sub(r" as \w+|#.*", "", listed))
        private += [f"{module}.{n}" for n in names if n not in offered]
    return [name for name in private if name not in PUBLIC]


def test_the_public_surface_is_the_pinned_one():
    pinned = Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines()
    found = "\n".join(surface()).splitlines()
    assert found == pinned, "if meant: python -m tests.surface > tests/surface.txt"


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_the_manual_and_the_examples_import_only_what_is_public(path):
    assert private_imports(path.read_text(encoding="utf-8")) == []


def test_a_private_import_is_caught():
    text = "import tbds.run\n>>> from tbds import (read as r,\n  api, plots)\nimport tbds"
    assert private_imports(text) == ["tbds.run", "tbds.api"]


def test_the_python_page_lists_the_public_modules():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert tuple(re.findall(r"^\| `(tbds[\w.]*)` \|", page, re.MULTILINE)) == PUBLIC


def public_callables():
    for module in map(import_module, PUBLIC):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) or inspect.isfunction(value):
                yield pytest.param(value, id=f"{module.__name__}.{name}")


def unexplained(value):
    """Its arguments that no docstring names. A field may have a docstring of its own instead."""
    module = ast.parse(inspect.getsource(import_module(value.__module__)))
    source = next(node for node in module.body if getattr(node, "name", "") == value.__name__)
    text = ast.get_docstring(source)
    if not text:
        return ["(a docstring)"]
    fields = {
        field.target.id
        for field, after in pairwise(source.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }
    made = inspect.isfunction(value) or dataclasses.is_dataclass(value) or hasattr(value, "_fields")
    names = inspect.signature(value).parameters if made else getattr(value, "__annotations__", ())
    return [
        n for n in names if n not in fields and n[0] != "_" and not re.search(rf"\b{n}\b", text)
    ]


@pytest.mark.parametrize("value", list(public_callables()))
def test_every_public_function_and_class_explains_its_arguments(value):
    assert unexplained(value) == []
