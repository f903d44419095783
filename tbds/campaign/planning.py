"""Turn instances, methods and seeds into jobs. Whatever is wrong is refused before any run."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from tbds import limits
from tbds.api import require_method
from tbds.campaign.instances import fingerprint
from tbds.campaign.job import Job
from tbds.campaign.store import CampaignRow
from tbds.errors import InputError
from tbds.formats import read
from tbds.formats.json_text import require_keys
from tbds.process import pickled
from tbds.report.model import counted
from tbds.run import FORMULATIONS, METHODS, PAPER_VARIANTS, Run, require_choice
from tbds.twatsp.instance import TourInstance

Options = Mapping[str, Any]


def method_labels(methods: Iterable[str], formulations: Sequence[str]) -> list[str]:
    """Each method on each formulation. The search has none, and `position` goes unsaid."""
    for formulation in formulations:
        require_choice("formulation", formulation, FORMULATIONS)
    labels = (
        method if form == "position" or method == "search" or "/" in method else f"{method}/{form}"
        for method in methods
        for form in formulations
    )
    return list(dict.fromkeys(labels))


def method_settings(
    methods: Sequence[str] | Mapping[str, Options], base: Options
) -> dict[str, Options]:
    """The keywords of `tbds.solve` for each label."""
    if not isinstance(methods, Mapping):
        names = [methods] if isinstance(methods, str) else methods
        methods = {
            name: dict(zip(("method", "formulation"), name.split("/", 1), strict=False))
            for name in names
        }
    settings: dict[str, Options] = {}
    for label, given in methods.items():
        options = {**base, **require_keys(f"the options of {label}", dict(given), (), base)}
        method = options["method"]
        # As an option of the whole campaign, it is for those methods that the paper defines.
        if "as_published" not in given and method in METHODS and method not in PAPER_VARIANTS:
            options["as_published"] = False
        if not callable(method):
            require_method(method, as_published=options["as_published"])
        require_choice("formulation", options["formulation"], FORMULATIONS)
        Run(**{name: options[name] for name in base.keys() - {"method", "formulation"}})
        if options["time_limit"] is not None and options["time_limit"] > limits.MAX_RUN_SECONDS:
            options["time_limit"] = None
        settings[label] = options
    if base["as_published"] and not any(options["as_published"] for options in settings.values()):
        raise InputError(f"--as-published needs one of the methods {', '.join(PAPER_VARIANTS)}")
    return settings


def size_limits(labels: Iterable[str], max_customers: Mapping[str, int]) -> dict[str, float]:
    """The most customers for each label; a limit on "BD" also holds for "BD/big-m"."""
    names = {label: (label, label.split("/")[0]) for label in labels}
    for method, size in max_customers.items():
        if not any(method in pair for pair in names.values()):
            raise InputError(f"{method!r} has a size limit, but is not among the methods")
        if not isinstance(size, int) or size < 1:
            raise InputError(f"the size limit for {method} must be at least 1, but is {size!r}")
    return {
        label: next((max_customers[name] for name in pair if name in max_customers), math.inf)
        for label, pair in names.items()
    }


def plan_jobs(
    name: str,
    path: Path,
    read_options: Options,
    settings: Mapping[str, Options],
    sizes: Mapping[str, float],
    seeds: Sequence[int],
) -> Iterator[Job]:
    problem = read(path, **read_options)
    digest = fingerprint(problem)
    if isinstance(problem, TourInstance):
        customers, maximize = problem.customers, False
        group = counted(customers, "customer")
    else:
        customers, group, maximize = 0, name, problem.maximize
    for label, options in settings.items():
        if customers > sizes[label]:
            continue
        limit = math.inf if options["time_limit"] is None else options["time_limit"]
        for seed in seeds:
            yield Job(
                row=CampaignRow(
                    instance=name,
                    method=label,
                    seed=seed,
                    group=group,
                    instance_hash=digest,
                    maximize=maximize,
                    options={**options, "method": _described(options["method"])},
                    status="crashed",
                ),
                path=path.absolute(),
                read_options=read_options,
                solve_options=pickled(options),
                patience=limit + max(limits.CAMPAIGN_GRACE_SECONDS, limit / 10),
            )


def _described(method: object) -> str:
    """A variant's description, without the memory addresses that differ between processes."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", str(method))
