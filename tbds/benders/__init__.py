"""Benders decomposition of any two-stage program. Knows nothing of routes."""

from tbds.benders.algorithm import StandardCuts, TwoStepCuts
from tbds.benders.candidate import Aggregate, Candidate, Recourse
from tbds.benders.cuts import Cut
from tbds.benders.inspection import candidate_at, evaluate_first_stage, master_bound, setting_for
from tbds.benders.plugins.artificial import GroupMeans, RandomCombinations, combine, families
from tbds.benders.plugins.batches import BatchedCuts, DualPool
from tbds.benders.plugins.bundles import SimilarBundles
from tbds.benders.plugins.mixing import MixedCuts
from tbds.benders.plugins.retention import ClusteredRetention, RandomRetention
from tbds.benders.plugins.stabilisation import InOut, ParetoCuts
from tbds.benders.rules import (
    ArtificialRule,
    BundleRule,
    CutRule,
    RetentionRule,
    SeparationRule,
    Setting,
)
from tbds.benders.scenarios import ArtificialScenario
from tbds.benders.variants import GROUPED, VARIANTS, Variant

__all__ = [
    "GROUPED",
    "VARIANTS",
    "Aggregate",
    "ArtificialRule",
    "ArtificialScenario",
    "BatchedCuts",
    "BundleRule",
    "Candidate",
    "ClusteredRetention",
    "Cut",
    "CutRule",
    "DualPool",
    "GroupMeans",
    "InOut",
    "MixedCuts",
    "ParetoCuts",
    "RandomCombinations",
    "RandomRetention",
    "Recourse",
    "RetentionRule",
    "SeparationRule",
    "Setting",
    "SimilarBundles",
    "StandardCuts",
    "TwoStepCuts",
    "Variant",
    "candidate_at",
    "combine",
    "evaluate_first_stage",
    "families",
    "master_bound",
    "setting_for",
]
