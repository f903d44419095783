"""The hash of a rule changes with whatever the rule does, and with nothing else."""

import importlib
import sys

import pytest

from tbds.benders import VARIANTS, Variant
from tbds.campaign.code import code_hash

HELPER = "def depth():\n    return 1\n"
RULES = """
import functools
import numpy as np
import dataclasses, fractions, logging, types
import helper

LIMIT = 10
UNUSED = 20
SETTINGS = types.SimpleNamespace(depth=30, share=fractions.Fraction(1, 3), log=logging.getLogger())


@dataclasses.dataclass(slots=True)
class Slotted:
    depth: int


SLOTTED = Slotted(40)


@functools.cache
def twice(value):
    return 2 * value


def rule(candidate, share=0.5):
    import late

    # A comment.
    print(SETTINGS, SLOTTED)
    return [np.sum(twice(LIMIT)) + helper.depth() + late.depth() for _ in range(3)]


class Rule:
    _SIZE = 7

    def __init__(self, weight):
        self.weight = weight

    def __call__(self, candidate):
        return self._cuts()

    def _cuts(self):
        return "cuts"


def closure(count):
    return lambda candidate: count


made = Rule(4), closure(5), functools.partial(rule, share=0.25)
"""


@pytest.fixture
def hashed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    sources = {"my_rules": RULES, "helper": HELPER, "late": HELPER}

    def run(module="", old="", new=""):
        for name, text in sources.items():
            assert name != module or old in text
            (tmp_path / f"{name}.py").write_text(text.replace(old, new) if name == module else text)
        importlib.invalidate_caches()
        rules = importlib.import_module("my_rules")
        hashes = [code_hash(Variant(cuts=rule)) for rule in (rules.rule, *rules.made)]
        for name in sources:
            sys.modules.pop(name, None)
        return hashes

    return run


@pytest.mark.parametrize(
    "edit",
    [
        ("my_rules", "range(3)", "range(4)"),
        ("my_rules", "LIMIT = 10", "LIMIT = 11"),
        ("my_rules", "2 * value", "2 + value"),
        ("my_rules", "np.sum", "np.max"),
        ("my_rules", "share=0.5", "share=0.6"),
        ("my_rules", "share=0.25", "share=0.3"),
        ("my_rules", "SIZE = 7", "SIZE = 8"),
        ("my_rules", '"cuts"', '"none"'),
        ("my_rules", "Rule(4)", "Rule(6)"),
        ("my_rules", "closure(5)", "closure(6)"),
        ("my_rules", "depth=30", "depth=31"),
        ("my_rules", "(1, 3)", "(1, 4)"),
        ("my_rules", "Slotted(40)", "Slotted(41)"),
        ("helper", "1", "2"),
        ("late", "1", "2"),
    ],
)
def test_an_edit_changes_the_hash(hashed, edit):
    assert hashed(*edit) != hashed()


@pytest.mark.parametrize(("old", "new"), [("A comment.", "Two\n    # lines."), ("= 20", "= 21")])
def test_the_rest_of_the_file_does_not(hashed, old, new):
    assert hashed("my_rules", old, new) == hashed()


def test_our_own_methods_have_no_hash():
    methods = ["TBDS", *VARIANTS.values(), VARIANTS["TBDS"].with_shares(retained=0.4)]
    assert set(map(code_hash, methods)) == {None}
