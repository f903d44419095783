"""A variant is three rules. The paper's six are presets."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType

from tbds.benders.artificial import GroupMeans, RandomCombinations
from tbds.benders.cuts import Cut
from tbds.benders.retention import ClusteredRetention, RandomRetention
from tbds.benders.rules import (
    ArtificialRule,
    Candidate,
    CutRule,
    RetentionRule,
)
from tbds.errors import InputError


@dataclass(frozen=True, kw_only=True)
class StandardCuts:
    """One cut per scenario at the master's own point, lifted where x is fractional."""

    lift: bool = True

    def __call__(self, candidate: Candidate, /) -> list[Cut]:
        cuts = candidate.standard_cuts()
        return _lifted(candidate, cuts) if self.lift else cuts


@dataclass(frozen=True, kw_only=True)
class TwoStepCuts:
    """The generalized cut, and one cut per scenario at (x*, ȳ), lifted where x is fractional.

    The scenario cuts come from AP's own duals. `resolve=True` solves each SP again at (x*, ȳ), as
    the paper does.
    """

    lift: bool = True
    resolve: bool = False

    def __call__(self, candidate: Candidate, /) -> list[Cut]:
        aggregate = candidate.aggregate()
        if aggregate.cut.kind == "feasibility":
            return [aggregate.cut]
        if self.resolve:
            again = candidate.standard_cuts(aggregate.point)
            cuts = [replace(cut, kind="two-step") for cut in again if cut.kind == "standard"]
        else:
            wanted = set(candidate.scenarios)
            cuts = [cut for cut in aggregate.scenario_cuts if cut.scenario in wanted]
        return [aggregate.cut, *(_lifted(candidate, cuts) if self.lift else cuts)]


def _lifted(candidate: Candidate, cuts: list[Cut]) -> list[Cut]:
    return cuts if candidate.integral else [candidate.lift(cut) for cut in cuts]


@dataclass(frozen=True, kw_only=True)
class Variant:
    """A Benders method; pass it to `tbds.solve` as `method`."""

    name: str = "custom"
    cuts: CutRule = field(default_factory=StandardCuts)
    retention: RetentionRule | None = None
    artificial: ArtificialRule | None = None

    def __post_init__(self) -> None:
        for part in ("cuts", "retention", "artificial"):
            rule = getattr(self, part)
            if isinstance(rule, type) or not (callable(rule) or (rule is None and part != "cuts")):
                raise InputError(f"{part} must be a function or a rule object, but is {rule!r}")

    def with_shares(
        self, *, retained: float | None = None, artificial: float | None = None
    ) -> "Variant":
        """The same variant with other shares of scenarios, in those rules that have a share."""
        retention, combinations = self.retention, self.artificial
        if retained is not None and isinstance(retention, RandomRetention | ClusteredRetention):
            retention = replace(retention, share=retained)
        if artificial is not None and isinstance(combinations, RandomCombinations):
            combinations = replace(combinations, share=artificial)
        return replace(self, retention=retention, artificial=combinations)


def has_custom_cuts(variant: Variant) -> bool:
    """Whether rows that tbds did not make can reach the master."""
    own = StandardCuts, TwoStepCuts, RandomCombinations, GroupMeans, type(None)
    return type(variant.cuts) not in own or type(variant.artificial) not in own


BD = Variant(name="BD")
TBD = Variant(name="TBD", cuts=TwoStepCuts())
BDP = replace(BD, name="BDP", retention=RandomRetention(), artificial=RandomCombinations())
TBDP = replace(BDP, name="TBDP", cuts=TwoStepCuts())
BDS = replace(BDP, name="BDS", retention=ClusteredRetention())
TBDS = replace(BDS, name="TBDS", cuts=TwoStepCuts())

VARIANTS: Mapping[str, Variant] = MappingProxyType(
    {variant.name: variant for variant in (BD, TBD, BDP, TBDP, BDS, TBDS)}
)
