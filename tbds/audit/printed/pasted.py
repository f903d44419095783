"""Text pasted from a PDF, where blanks separate both cells and words.

A row whose cells cannot be told apart is left out and named, never guessed.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from tbds.audit.printed import cells
from tbds.audit.printed.grid import Grid, Row
from tbds.audit.printed.headings import FIGURES, Meaning, likely_label
from tbds.audit.printed.rows import is_summary
from tbds.audit.printed.stacks import cycles

_CAPTION = re.compile(r"\s*Tab(le|\.)\s+[A-Z]{0,2}\.?[\dIVX]+\b")
_JOINS_NEXT = re.compile(r"[#<>≤≥±=]|[<>]=|[A-Za-z]+,|(?i:no\.|nb\.?|b&b|of)")
_JOINS_LAST = re.compile(r"[(\[].*|[%*∗†‡±=]+")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}( \d{3})* \d{3}([.,]\d+)?\W?")
_MAY_STAND_ALONE = re.compile(r"(?i)obj(ective|\.)?|opt|time|.*[%)\]]")
_LONGEST_HEADING = 5


class Word(NamedTuple):
    text: str
    start: int
    end: int


class Line(NamedTuple):
    place: str
    words: list[Word]

    @property
    def texts(self) -> list[str]:
        return [word.text for word in self.words]

    @property
    def figures(self) -> int:
        """How many stand at its end."""
        return len(list(takewhile(_is_figure, reversed(self.texts))))

    @property
    def is_data(self) -> bool:
        """Rather than headings or prose, which have few numbers."""
        figures = list(map(cells.is_figure, self.texts))
        together = figures[-1] or any(map(all, pairwise(figures)))
        return len(figures) > 1 and together and sum(figures) >= len(figures) // 2


def _is_figure(text: str) -> bool:
    return cells.is_figure(text) or text in ("opt", "opt.", "optimal", "Optimal", "yes", "no")


def pasted_grids(text: str, meaning: Meaning) -> Iterator[Grid]:
    """A line that starts with "Table 2" starts another table."""
    parts: list[tuple[str, list[Line]]] = [("", [])]
    # A blank that does not break separates cells too, unless it marks thousands.
    text = re.sub(r"(?<!\d)\xa0|\xa0(?!\d{3}(?!\d))", " ", text)
    for number, line in enumerate(text.expandtabs().split("\n"), start=1):
        if _CAPTION.match(line):
            parts.append((line.strip(), []))
        elif words := _words(line, meaning):
            parts[-1][1].append(Line(f"line {number}", words))
    for caption, lines in parts:
        starts = [
            at
            for at in range(1, len(lines))
            if lines[at].is_data and not lines[at - 1].is_data
            if _header_end(lines, at, meaning) is not None
        ]
        ends = [end for at in starts if (end := _header_end(lines, at, meaning)) is not None]
        if not ends and not any(line.is_data for line in lines):
            continue
        grid = Grid([], caption)
        tops = [_header_top(lines, end) for end in ends]
        for top, end, stop in zip(tops, ends, [*tops[1:], len(lines)], strict=False):
            _add_table(grid, lines[top : end + 1], lines[end + 1 : stop], meaning)
        above = lines[: tops[0]] if tops and caption else []
        grid.caption = " ".join([caption, *(text for line in above for text in line.texts)])
        yield grid


def _words(line: str, meaning: Meaning) -> list[Word]:
    """Split at blanks, but keep a heading of several words, and a number with its signs, whole."""
    words: list[Word] = []
    for match in re.finditer(r"[(\[][^()\[\]]{0,30}[)\]]\S*|[^ \f]+", line):
        word = Word(match[0], *match.span())
        near = bool(words) and word.start - words[-1].end <= 1
        if near and (
            _JOINS_LAST.fullmatch(word.text) or _JOINS_NEXT.fullmatch(words[-1].text.split()[-1])
        ):
            word = _joined([words.pop(), word])
        words.append(word)
    found: list[Word] = []
    while len(found) < len(words):
        at = len(found)
        for length in range(min(_LONGEST_HEADING, len(words) - at), 1, -1):
            run = words[at : at + length]
            if all(b.start - a.end <= 1 for a, b in pairwise(run)) and _is_heading(run, meaning):
                words[at : at + length] = [_joined(run)]
                break
        found.append(words[at])
    return found


def _is_heading(run: list[Word], meaning: Meaning) -> bool:
    """Not "Time Best" or "Obj Bound", each of which may be the ends of two headings."""
    if any(cells.is_number(word.text) or not any(map(str.isalpha, word.text)) for word in run):
        return False
    text, parts = _joined(run).text, [meaning(word.text) for word in run]
    if cells.is_absent(text):
        return True
    ends_well = bool(parts[-1].role) or run[-1].text.lower().startswith("val")
    two = any(_MAY_STAND_ALONE.fullmatch(a.text) and b.text[0].isupper() for a, b in pairwise(run))
    return meaning(text).is_figure and ends_well and not two


def _joined(words: Sequence[Word]) -> Word:
    return Word(" ".join(word.text for word in words), words[0].start, words[-1].end)


def _header_end(lines: list[Line], at: int, meaning: Meaning) -> int | None:
    """The line that heads the columns of the data that starts `at` a line, if there is one."""
    for end in range(at - 1, max(at - 3, -1), -1):
        line = lines[end]
        if line.is_data:
            break
        units = all(re.fullmatch(r"([(\[][^()\[\]]*[)\]] ?)+", text) for text in line.texts)
        if not units and len(line.words) >= max(2, lines[at].figures - 2):
            around = [line, lines[at], *lines[at + 1 : at + 2], *lines[max(end - 1, 0) : end]]
            if any(meaning(text).is_figure for other in around for text in other.texts):
                return end
    return None


def _header_top(lines: list[Line], end: int) -> int:
    top = end
    while top > max(0, end - 3) and not lines[top - 1].is_data:
        if lines[top - 1].texts[-1].endswith(".") and len(lines[top - 1].words) > 2:
            break
        top -= 1
    return top


def _add_table(grid: Grid, header: list[Line], body: list[Line], meaning: Meaning) -> None:
    data = [line for line in body if line.is_data]
    # Where the figures are rows, a line has a label, a figure's name, and a cell per method.
    sides = [
        len(line.words) - line.figures
        for line in data
        if 0 < line.figures < len(line.words)
        and meaning(line.texts[-line.figures - 1]).role in FIGURES
    ]
    if 3 * len(sides) > len(data) and not any(meaning(text).is_figure for text in header[-1].texts):
        headings, labels = _methods(
            header[-1], _usual(line.figures for line in data), max(2, *sides)
        )
    else:
        headings, labels = _headings(header[-1], _usual(len(line.words) for line in data), meaning)
    grid.rows += _upper_rows(header[:-1], headings, labels)
    grid.rows.append(Row(header[-1].place, headings))
    _add_body(grid, body, len(headings), labels)


def _usual(counts: Iterable[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _methods(line: Line, count: int, labels: int) -> tuple[list[str], int]:
    """The last `count` cells, after those of the labels, which may be blank."""
    texts = _spaced(line) if len(_spaced(line)) > count else line.texts
    return [*[*texts[:-count], *[""] * labels][:labels], *texts[-count:]], labels


def _headings(line: Line, width: int, meaning: Meaning) -> tuple[list[str], int]:
    """The headings for rows of `width` cells, and how many stand before the figures."""
    texts = _spaced(line) if len(_spaced(line)) == width else line.texts
    figures = (meaning(text).role in FIGURES or texts.count(text) > 1 for text in texts)
    if labels := next((at for at, is_figure in enumerate(figures) if is_figure), 1):
        return texts, labels
    labels = max(width - len(texts), 0)
    return [""] * labels + texts, labels


def _spaced(line: Line) -> list[str]:
    """The cells, if wider gaps separate them."""
    starts = [
        at
        for at, word in enumerate(line.words)
        if not at or word.start - line.words[at - 1].end > 1
    ]
    return [_joined(line.words[start:end]).text for start, end in pairwise([*starts, None])]


def _upper_rows(lines: list[Line], headings: list[str], labels: int) -> list[Row]:
    """Group headings have lost their places, but there is one for each cycle of headings."""
    rows: list[Row] = []
    keys: list[tuple[str, ...]] = [(heading,) for heading in headings]
    for line in reversed(lines):
        lead = list(takewhile(likely_label, line.texts[:labels]))
        if not any(headings[:labels]):
            headings[: len(lead)] = lead
        line, groups = Line(line.place, line.words[len(lead) :]), cycles(keys, labels)
        if len(groups) < 2 or not line.words:
            continue
        names, share = _spaced(line), len(line.words) // len(groups)
        if len(names) != len(groups) and share * len(groups) == len(line.words):
            names = [
                _joined(line.words[at : at + share]).text for at in range(0, len(line.words), share)
            ]
        if len(names) != len(groups):
            names = [f"part {n} of '{' '.join(line.texts)}'" for n in range(1, len(groups) + 1)]
        rows.insert(0, Row(line.place, [""] * labels + names))
        for name, group in zip(names, groups, strict=True):
            keys[group[0] : group[-1] + 1] = [(name, *keys[at]) for at in group]
    return rows


def _add_body(grid: Grid, body: list[Line], width: int, labels: int) -> None:
    full = [line.words for line in body if line.is_data and len(line.words) == width]
    spans = [
        (min(w.start for w in column), max(w.end for w in column))
        for column in zip(*full, strict=True)
    ]
    aligned = all(a[1] < b[0] for a, b in pairwise(spans)) and any(
        b.start - a.end > 1 for words in full for a, b in pairwise(words)
    )
    firsts = Counter(line.texts[0] for line in body if line.is_data)
    leads = Counter(tuple(line.texts[:labels]) for line in body if len(line.words) == width)
    names = {text for line in body for text in line.texts[:labels]}
    waiting: list[Word] = []
    for at, line in enumerate(body):
        if not line.is_data:
            # A label that spans several rows gets a line to itself.
            following = body[at + 1 : at + 2]
            spanning = following and following[0].is_data and len(following[0].words) < width
            if spanning and len(line.words) <= 3:
                waiting = [_joined(line.words)]
            elif len(line.words) > 1 or not line.figures:
                grid.rows.append(Row(line.place, [" ".join(line.texts)]))
            continue
        words = waiting + line.words
        summary, _, figure = words[0].text.partition(" ")
        if is_summary(summary) and figure in names and len(words) < width:
            # "Average LB" is a label and a figure, where other rows have just "LB".
            words[:1] = [words[0]._replace(text=summary), words[0]._replace(text=figure)]
        row = _by_place(words, spans) if aligned and len(words) != width and not waiting else None
        numbered = firsts[line.texts[0]] > max(1, firsts.total() / 2)
        texts = [word.text for word in words]
        if (numbered and len(texts) > width) or (labels > 1 and leads[tuple(texts[:labels])] > 1):
            # "Case 1" is one name, and so are words that lead several rows.
            texts[:2] = [" ".join(texts[:2])]
        row, waiting = row or _by_count(texts, width, labels), []
        if row:
            grid.rows.append(Row(line.place, row))
        else:
            grid.unread.append(f"{line.place}, which has {len(words)} cells under {width} headings")


def _by_place(words: list[Word], spans: list[tuple[int, int]]) -> list[str] | None:
    row = [""] * len(spans)
    for word in words:
        under = [
            at for at, (start, end) in enumerate(spans) if word.start < end and start < word.end
        ]
        if len(under) != 1 or (row[under[0]] and under[0]):
            return None
        row[under[0]] = f"{row[under[0]]} {word.text}".strip()
    return row


def _by_count(texts: list[str], width: int, labels: int) -> list[str] | None:
    """A line of the wrong length is read only if its figures are all there, behind a word."""
    if len(texts) > width:
        joined: list[str] = []
        for text in texts:
            whole = len(joined) > labels and _THOUSANDS.fullmatch(f"{joined[-1]} {text}")
            joined.append(f"{joined.pop()} {text}" if whole else text)
        texts = joined if len(joined) == width else texts
    if len(texts) == width:
        return texts
    start = max(len(texts) - (width - labels), 0)
    names, figures = texts[:start], texts[start:]
    if not names or _is_figure(names[-1]) or not all(map(_is_figure, figures)):
        return None
    if len(names) > labels:
        return [*names[: labels - 1], " ".join(names[labels - 1 :]), *figures]
    blanks = [""] * (labels - len(names))
    return names + blanks + figures if is_summary(names[0]) else blanks + names + figures
