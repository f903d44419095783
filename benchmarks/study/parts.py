"""The campaigns of the study."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from benchmarks.study import savings
from benchmarks.study.cases import Case
from benchmarks.study.variants import variant_tables
from tbds.benders import VARIANTS
from tbds.campaign import CampaignRow
from tbds.report.model import Table
from tbds.run import FORMULATIONS

Methods = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Part:
    suites: tuple[str, ...]
    methods: Methods
    tables: Callable[[Sequence[CampaignRow], Mapping[str, Case]], list[Table]]


def _published(names: Iterable[str], *formulations: str) -> Methods:
    return {
        f"{name}/{formulation}": {"method": name, "formulation": formulation, "as_published": True}
        for formulation, name in product(formulations, names)
    }


_SEARCH: Methods = {"search": {"method": "search"}}
# TBDP, with random retention, is the control for each pair of shares.
_SHARES = {
    f"{name}/{retained}+{artificial}": {
        "method": VARIANTS[name].with_shares(retained=retained / 100, artificial=artificial / 100),
        "formulation": "big-m",
        "as_published": True,
    }
    for retained, artificial, name in product((5, 10, 15), (5, 10), ("TBDP", "TBDS"))
}
_FIELD: Methods = {"auto": {"method": "auto"}} | {
    f"{name}/{mode}": {"method": name, "as_published": mode == "published"}
    for mode, name in product(("published", "default"), VARIANTS)
}
PARTS = {
    "recipe": Part(("paper", "printed"), _SEARCH, savings.recipe_tables),
    "joint": Part(("paper", "tight", "weather", "volatile"), _SEARCH, savings.joint_tables),
    "variants": Part(("paper", "snug"), _SEARCH | _published(VARIANTS, "big-m"), variant_tables),
    "tight": Part(("tight",), _SEARCH | _published(VARIANTS, *FORMULATIONS), variant_tables),
    "retention": Part(("snug",), _SEARCH | _published(("TBDP", "TBDS"), "big-m"), variant_tables),
    "shares": Part(("snug",), _SEARCH | _SHARES, variant_tables),
    "field": Part((), _FIELD, variant_tables),
}
