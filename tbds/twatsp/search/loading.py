"""Has every kernel compiled, or read from the cache, before a solve's clock counts it."""

import functools
from concurrent.futures import wait

import numpy as np

from tbds import limits
from tbds.run import in_background
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.kernel import is_yet_to_be_kept
from tbds.twatsp.search.data import lay_out
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.search.positions.tree import PositionTree
from tbds.twatsp.search.stages import cores
from tbds.twatsp.search.tree import Subtree, advance
from tbds.twatsp.shortest.tour import shortest_tour
from tbds.twatsp.windows import best_windows

_ROUTE = 1, 2, 3


@functools.cache
def load_kernels(in_parallel: bool) -> None:
    """Compile or load all kernels but the position tree's. Another process may do half of that."""
    has_help = in_parallel and cores() > 1 and is_yet_to_be_kept(advance)
    helper = in_background(_fill_the_cache) if has_help else None
    Subtree(lay_out(_tiny(), _ROUTE), _ROUTE).advance(1.0, 1)
    if helper is not None:
        wait([helper])  # whatever it fails to do is done next
    _load_the_rest()


@functools.cache
def load_position_kernels() -> None:
    """Compile or load the position tree's kernels, which most small tours never need."""
    tree = PositionTree(lay_out(_tiny(), _ROUTE), _ROUTE, np.zeros(1, np.int64))
    if root := tree.take():
        tree.visit(root, 1e3)


def _load_the_rest() -> None:
    instance = _tiny()
    best_windows(instance, shortest_tour(instance.distance))
    RouteBound(lay_out(instance, _ROUTE)).bound(_ROUTE, np.inf, 1)


def _fill_the_cache() -> None:
    """Compile the kernels other than the tail tree's in a child process."""
    from tbds.process import Child

    child = Child()
    try:
        child.call(lambda: _load_the_rest, limits.PREPARATION_SECONDS)
    finally:
        child.close()


def _tiny() -> TourInstance:
    distance = np.ones((4, 4)) + np.arange(4)
    return TourInstance(distance=distance, travel_time=[distance], shift_end=1.0)
