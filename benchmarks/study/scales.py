"""How large a study is."""

from dataclasses import dataclass

GENDREAU = tuple(
    f"tsptw/gendreau/n40w{width}.00{number}.txt"
    for width in (120, 140, 160, 180, 200)
    for number in (1, 2)
)
POTVIN_BENGIO = tuple(
    f"tsptw/potvin_bengio_coord/rc_{name}.txt"
    for name in ("201.2", "202.1", "203.2", "204.1", "205.2", "206.2", "207.1", "208.1")
)
ALL_FILES = GENDREAU + POTVIN_BENGIO
FIELD = ("field/cap101_250", "field/r04.5_0.2_64")
PAPER_SIZES = (10, 13, 15, 18, 20, 23, 25)
PAPER_LIMIT = 3 * 3600


@dataclass(frozen=True)
class Grid:
    """Every file cut to every size, or whole if there are none, with a time limit for each run."""

    files: tuple[str, ...]
    sizes: tuple[int, ...]
    time_limit: float
    scenarios: int = 100


def _first(count: int) -> tuple[str, ...]:
    return GENDREAU[:count] + POTVIN_BENGIO[:count]


SIZES = (10, 15, 20, 25)
_SMALL = {
    "recipe": Grid(ALL_FILES, (25,), 120),
    "joint": Grid(ALL_FILES, (10, 15), 120),
    "variants": Grid(_first(2), SIZES, 20),
    "tight": Grid(_first(1), SIZES, 20),
    "retention": Grid(ALL_FILES, SIZES[2:], 30),
    "shares": Grid(_first(1), (20,), 20),
    "field": Grid(FIELD, (), 60),
}
SCALES = {
    "smoke": {
        **dict.fromkeys(_SMALL, Grid(GENDREAU[:1], (4,), 30, scenarios=20)),
        "field": Grid(FIELD[:1], (), 5),
    },
    "small": _SMALL,
    "paper": {
        **dict.fromkeys(_SMALL, Grid(ALL_FILES, PAPER_SIZES, PAPER_LIMIT)),
        "field": Grid(FIELD, (), PAPER_LIMIT),
    },
}
