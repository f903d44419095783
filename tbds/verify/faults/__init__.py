"""Deliberately faulty variants: each is a sound subject with one believable mistake."""

from dataclasses import dataclass
from typing import Any

from tbds.benders.variants import Variant
from tbds.verify.faults import loops, routes, rules
from tbds.verify.faults.loops import Textbook
from tbds.verify.subject import Subject, as_subject


@dataclass(frozen=True)
class Fault:
    name: str
    mistake: str
    check: str
    """The check that must catch it."""
    subject: Subject
    sound: Subject
    """The same subject without the mistake."""


def _fault(name: str, check: str, faulty: Any) -> Fault:
    if isinstance(faulty, Textbook):
        pair = Subject(faulty, name=name), Subject(Textbook())
    elif isinstance(faulty, routes.RouteSearch):
        tours: dict[str, Any] = {"programs": False, "tours": True}
        pair = Subject(faulty, name=name, **tours), Subject(routes.RouteSearch(), **tours)
    else:
        part = "artificial" if check == "artificial-scenarios" else "cuts"
        pair = as_subject(Variant(name=name, **{part: faulty})), as_subject("BD")
    return Fault(name, faulty.__doc__ or name, check, *pair)


FAULTS: tuple[Fault, ...] = (
    _fault("theta-at-least-zero", "optimum", loops.ThetaAtLeastZero()),
    _fault("ap-without-retained", "optimum", loops.ApWithoutRetained()),
    _fault("forgotten-probabilities", "split-scenario", loops.ForgottenProbabilities()),
    _fault("retained-counted-twice", "bounds", loops.RetainedCountedTwice()),
    _fault("relaxed-integrality", "solution", loops.RelaxedIntegrality()),
    _fault("early-stopping", "optimum", loops.EarlyStopping()),
    _fault("iteration-limit", "answers", loops.IterationLimit()),
    _fault("forgotten-constant", "optimum", loops.ForgottenConstant()),
    _fault("maximum-not-negated", "negated-sense", loops.MaximumNotNegated()),
    _fault("no-negative-recourse", "optimum", loops.NoNegativeRecourse()),
    _fault("equalities-lose-a-side", "optimum", loops.EqualitiesLoseASide()),
    _fault("flipped-dual-sign", "cut-validity", rules.flipped_dual_sign),
    _fault("forgotten-bound-duals", "cut-validity", rules.forgotten_bound_duals),
    _fault("cut-slightly-too-high", "cut-validity", rules.slightly_too_high),
    _fault("stale-cut", "cut-validity", rules.StaleCuts()),
    _fault("lifted-from-primal-value", "cut-validity", rules.lifted_from_primal_value),
    _fault("lifted-from-loose-bound", "proposition-1c", rules.lifted_from_a_loose_bound),
    _fault("cut-weighted-twice", "cut-tightness", rules.weighted_twice),
    _fault("two-step-without-y", "cut-validity", rules.two_step_without_y),
    _fault("two-step-at-masters-y", "proposition-1a", rules.two_step_at_the_masters_y),
    _fault("generalized-with-x-costs", "cut-validity", rules.generalized_with_x_costs),
    _fault("feasibility-cut-rounded", "feasibility-cuts", rules.feasibility_cut_rounded),
    _fault("sides-not-averaged", "artificial-scenarios", rules.sides_not_averaged),
    _fault("recourse-averaged", "artificial-scenarios", rules.recourse_averaged),
    _fault("search-bound-too-high", "bounds", routes.BoundTooHigh()),
    _fault("one-direction-only", "optimum", routes.OneDirectionOnly()),
    _fault("shortest-tour-only", "optimum", routes.ShortestTourOnly()),
    _fault("always-as-printed", "optimum", routes.AlwaysAsPrinted()),
    _fault("small-big-m", "optimum", routes.SmallBigM()),
)
