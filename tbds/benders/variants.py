"""A variant is a set of rules. The paper's six (section 5) and `grouped` are presets."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType

from tbds.benders.algorithm import StandardCuts, TwoStepCuts
from tbds.benders.plugins.artificial import GroupMeans, RandomCombinations
from tbds.benders.plugins.batches import DualPool
from tbds.benders.plugins.bundles import SimilarBundles
from tbds.benders.plugins.mixing import MixedCuts
from tbds.benders.plugins.retention import ClusteredRetention, RandomRetention
from tbds.benders.plugins.stabilisation import InOut
from tbds.benders.rules import ArtificialRule, BundleRule, CutRule, RetentionRule, SeparationRule
from tbds.errors import InputError
from tbds.run import require_choice


@dataclass(frozen=True, kw_only=True)
class Variant:
    """A Benders method; pass it to `tbds.solve` as `method`. Results show its `name`.

    `cuts` makes the cuts. `retention` chooses the master's real scenarios, and `artificial` adds
    artificial ones; None means no such scenario. Our rules and yours get the same treatment.
    `bundles` lets scenarios share a θ, and `separation` moves the points at which the root is cut.
    With `by_block`, independent blocks of the recourse get their own θ, for cuts with a `block`.
    With `integer_recourse`, the integer L-shaped method takes over where the cuts of the recourse's
    LP relaxation let a candidate stand.
    """

    name: str = "custom"
    cuts: CutRule = field(default_factory=StandardCuts)
    retention: RetentionRule | None = None
    artificial: ArtificialRule | None = None
    bundles: BundleRule | None = None
    separation: SeparationRule | None = None
    by_block: bool = False
    integer_recourse: bool = False

    def __post_init__(self) -> None:
        for flag in ("by_block", "integer_recourse"):
            require_choice(flag, getattr(self, flag), (True, False))
        for part in ("cuts", "retention", "artificial", "bundles", "separation"):
            rule = getattr(self, part)
            if isinstance(rule, type) or not (callable(rule) or (rule is None and part != "cuts")):
                raise InputError(f"{part} must be a function or a rule object, but is {rule!r}")

    def with_shares(
        self, *, retained: float | None = None, artificial: float | None = None
    ) -> "Variant":
        """Return the same variant with these shares of `retained` and `artificial` scenarios."""
        retention, combinations = self.retention, self.artificial
        if retained is not None and isinstance(retention, RandomRetention | ClusteredRetention):
            retention = replace(retention, share=retained)
        if artificial is not None and isinstance(combinations, RandomCombinations):
            combinations = replace(combinations, share=artificial)
        return replace(self, retention=retention, artificial=combinations)


BD = Variant(name="BD")
TBD = Variant(name="TBD", cuts=TwoStepCuts())
BDP = replace(BD, name="BDP", retention=RandomRetention(), artificial=RandomCombinations())
TBDP = replace(BDP, name="TBDP", cuts=TwoStepCuts())
BDS = replace(BDP, name="BDS", retention=ClusteredRetention())
TBDS = replace(BDS, name="TBDS", cuts=TwoStepCuts())

VARIANTS: Mapping[str, Variant] = MappingProxyType(
    {variant.name: variant for variant in (BD, TBD, BDP, TBDP, BDS, TBDS)}
)

GROUPED = Variant(
    name="grouped",
    cuts=MixedCuts(cuts=DualPool(), only_if_sparse=True),
    artificial=GroupMeans(groups=None),
    bundles=SimilarBundles(),
    separation=InOut(step=0.5),
    by_block=True,
    integer_recourse=True,
)
"""What `auto` runs on large problems. It is not in the paper."""

NAMED_VARIANTS: Mapping[str, Variant] = MappingProxyType({**VARIANTS, GROUPED.name: GROUPED})
