"""Opening hours. The model has none, so they serve only to name the windows that miss them."""

import math
import re
from collections.abc import Callable, Sequence

from tbds.formats.files import quoted
from tbds.formats.options import MINUTES_PER_DAY, format_clock, parse_clock
from tbds.formats.planner.places import some
from tbds.formats.results import return_times
from tbds.formats.tables import CsvRow, CsvTable
from tbds.notes import note
from tbds.result import Result
from tbds.twatsp.instance import TourInstance

HOURS_COLUMNS = {
    "opening hours": (
        *("opening times", "open hours", "business hours", "service hours", "hours"),
        *("time window", "delivery window", "window"),
    ),
    "opens": (
        *("open", "opens at", "opening", "opening time", "open time", "open from", "earliest"),
        *("ready time", "window start", "time window start", "tw start", "from"),
    ),
    "closes": (
        *("close", "closes at", "closing", "closing time", "close time", "open until", "latest"),
        *("due time", "due date", "window end", "time window end", "tw end", "until", "to"),
    ),
}
Span = tuple[float, float]

_ALWAYS = ("", "-", "24/7", "24h", "24 h", "24 hours", "always", "any", "all day")
_DAY = r"(?:mo|tu|we|th|fr|sa|su)[a-z]*\.?"
_WEEKDAYS = re.compile(rf"^{_DAY}(?: ?- ?{_DAY})?:? ")
_HOUR = re.compile(r"(\d\d?)(?:\.([0-5]\d))? ?(?:h|([ap]\.?m\.?))?|(\d\d)([0-5]\d)", re.ASCII)
_PLAIN = re.compile(r"((?:0|[1-9]\d*)(?:\.\d+)?) ?- ?([1-9]\d*(?:\.\d+)?)", re.ASCII)
_SMALL_HOURS = re.compile(r"[1-6](?:[:.]\d\d)? ?- ?[1-9](?:[:.]\d\d)?", re.ASCII)
_DAWN, _NOON = MINUTES_PER_DAY / 6, MINUTES_PER_DAY / 2


def hours_check(
    table: CsvTable, rows: Sequence[CsvRow], instance: TourInstance
) -> Callable[[Result], list[str]]:
    """A function that gives a sentence for each miss of a plan. `rows` are the tour's nodes."""
    names = instance.stop_names or ()
    texts = {node: text for node, row in enumerate(rows) if (text := _text(row)) not in _ALWAYS}
    spans = {node: _spans(text, clock=instance.clock) for node, text in texts.items()}
    if texts:
        headings = some([h for column, h in table.columns.items() if column in HOURS_COLUMNS])
        note(f"the model ignores the hours in {headings}; tbds solve names windows that miss them")
    if unread := [node for node in spans if spans[node] is None]:
        advice = "write them as 13:00-17:00" if instance.clock else "give --start-time, as 08:00"
        note(
            f"the hours of {some([names[node] for node in unread])}, such as "
            f"{quoted(texts[unread[0]])}, cannot be checked; {advice}"
        )

    shown = format_clock if instance.clock else "{:.2f}".format

    def missed(result: Result) -> list[str]:
        if result.route is None or result.windows is None or not texts:
            return []
        back = float(instance.probability @ return_times(instance, result))
        visits = [
            (0, "departure", [instance.start_time]),
            *((node, "window", list(result.windows[node - 1])) for node in result.route),
            (0, "mean return", [back]),
        ]
        return [
            f"{names[node]}: the {what} {' to '.join(map(shown, times))} "
            f"is not within its opening hours, {texts[node]}"
            for node, what, times in visits
            if (hours := spans.get(node)) is not None
            and not _within(times[0], times[-1], hours, clock=instance.clock)
        ]

    return missed


def _text(row: CsvRow) -> str:
    whole, opens, closes = (
        re.sub(r"[‐-―−]| (?:to|until|till) ", "-", " ".join(row.optional_text(c).lower().split()))
        for c in HOURS_COLUMNS
    )
    # A workbook's time cells come with seconds.
    opens, closes = (re.sub(r"^(\d\d?:\d\d):00$", r"\1", cell) for cell in (opens, closes))
    if whole or (not closes and "-" in opens) or opens in ("closed", *_ALWAYS[2:]):
        return whole or opens
    return f"{opens.strip('-')}-{closes.strip('-')}"


def _spans(text: str, *, clock: bool) -> list[Span] | None:
    """When the stop is open, in the tour's time. None if that cannot be told."""
    if text == "closed":
        return []
    if not clock:
        # 9-17 is hours of the day, which a tour without a clock cannot be held against.
        match = _PLAIN.fullmatch(text)
        return [(float(match[1]), float(match[2]))] if match and float(match[2]) > 24 else None
    parts = re.split(r"[,;/&+]| and |(?<=[\dm]) (?=\d)", _WEEKDAYS.sub("", text))
    spans: list[Span] = []
    for part in filter(None, map(str.strip, parts)):
        if (span := _span(part)) is None:
            return None
        # After 8-12, 1-5 is the afternoon. Alone, it may be the night as well.
        if _SMALL_HOURS.fullmatch(part) and span[1] < _NOON:
            if spans and span[0] < spans[-1][1] <= span[0] + _NOON:
                span = span[0] + _NOON, span[1] + _NOON
            elif span[0] < _DAWN:
                return None
        spans.append(span)
    return spans or None


def _span(text: str) -> Span | None:
    first, dash, last = (part.strip() for part in text.partition("-"))
    opens, closes = _clock(first) if first else 0.0, _clock(last) if last else MINUTES_PER_DAY
    if not dash or opens is None or closes is None:
        return None
    if "p" in last and first and "m" not in first and opens + _NOON < closes:
        opens += _NOON  # 1-5 pm
    if closes <= opens:
        # 9-5 ends in the afternoon, and 22:00-06:00 on the next day.
        afternoon = opens < _NOON + 60 and "m" not in last and not last.startswith("0")
        closes += _NOON if afternoon else MINUTES_PER_DAY
    return opens, closes


def _clock(text: str) -> float | None:
    """Beside a dash, 9, 9h, 9.30 and 0930 are times of day too."""
    if match := _HOUR.fullmatch(text):
        text = f"{match[1] or match[4]}:{match[2] or match[5] or '00'}{match[3] or ''}"
    minutes = parse_clock(text)
    return minutes if minutes is not None and minutes <= MINUTES_PER_DAY else None


def _within(start: float, end: float, spans: list[Span], *, clock: bool) -> bool:
    """To the digits that people see. Hours of the day repeat, and spans that touch are one."""
    slack, today = (0.5, math.floor(start / MINUTES_PER_DAY)) if clock else (0.005, 0)
    days = (today - 1, today, today + 1) if clock else (0,)
    reached = -math.inf
    for opens, closes in sorted(
        (a + d * MINUTES_PER_DAY, b + d * MINUTES_PER_DAY) for a, b in spans for d in days
    ):
        if opens <= max(start + slack, reached):
            reached = max(reached, closes)
    return end <= reached + slack
