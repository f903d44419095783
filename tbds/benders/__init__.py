"""Benders decomposition of any two-stage program. Knows nothing of routes."""

from tbds.benders.algorithm import StandardCuts, TwoStepCuts
from tbds.benders.cuts import Cut
from tbds.benders.inspection import candidate_at, evaluate_first_stage, master_bound, setting_for
from tbds.benders.plugins.artificial import GroupMeans, RandomCombinations, combine, families
from tbds.benders.plugins.mixing import MixedCuts
from tbds.benders.plugins.retention import ClusteredRetention, RandomRetention
from tbds.benders.plugins.stabilisation import InOut, ParetoCuts
from tbds.benders.rules import (
    Aggregate,
    ArtificialRule,
    ArtificialScenario,
    Candidate,
    CutRule,
    Recourse,
    RetentionRule,
    SeparationRule,
    Setting,
)
from tbds.benders.variants import VARIANTS, Variant

__all__ = [
    "VARIANTS",
    "Aggregate",
    "ArtificialRule",
    "ArtificialScenario",
    "Candidate",
    "ClusteredRetention",
    "Cut",
    "CutRule",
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
