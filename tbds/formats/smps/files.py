"""The three files: how all are found from an index, a folder or one of them, and their records."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import Line, located, numbered, quoted, read_text
from tbds.limits import INFINITY

SUFFIXES = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stochastic": (".sto", ".stoc", ".stoch"),
}
MODEL_SUFFIXES = (".mps", ".lp")
File = tuple[Path, str]
"""A path and its text."""
_HEAD = 1 << 16
_SIGNS = {
    "time": r"PERIODS([ \t]+\w+)?",
    "stochastic": r"STOCH([ \t].*)?|(INDEP|BLOCKS|SCENARIOS)[ \t]+DISCRETE.*",
    "core": r"ROWS",
}
_GIVE_INDEX = "give an .smps index that names the three files to use"
_INDEX_BYTES = 4096
_FIXED = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_FIXED_WIDTH = 61
_SET_SECTIONS = ("RHS", "RANGES", "BOUNDS")
_HEADER = re.compile(r"(?<!\S)[A-Za-z][\w-]{2,}(\s+[A-Za-z]\S*)?\s*$")


def file_kind(text: str) -> str | None:
    """core, time or stochastic: whichever's header comes first. None if this is no SMPS file."""
    if is_lp(text):
        return "core"
    found = {
        match.start(): kind
        for kind, sign in _SIGNS.items()
        if (match := re.search(rf"(?im)^[ \t]*({sign})[ \t]*$", text[:_HEAD]))
    }
    return found[min(found)] if found else None


def is_lp(text: str) -> bool:
    start = r"(?i)(?:\s|\\.*+)*+(?:min|max)(?:imi[sz]e|imum)?\s"
    later = r"(?im)^[ \t]*(subject[ \t]+to|such[ \t]+that|s\.?t\.?|end)(?!\S)"
    return bool(re.match(start, text) and re.search(later, text))


def is_lp_file(path: Path, text: str) -> bool:
    """Return whether a model file is to be read as LP: by its text, or else by its suffix."""
    return is_lp(text) or (path.suffix.lower() == ".lp" and not file_kind(text))


def is_smps(path: Path, text: str | None, *, stages_named: bool) -> bool:
    """Otherwise this is a plain model, or a folder of them. `text` is None for a folder."""
    own = (".smps", ".cor", ".core", *SUFFIXES["time"], *SUFFIXES["stochastic"])
    if text is None:
        models, others = files_in(path, MODEL_SUFFIXES), files_in(path, own)
        if stages_named and models:
            return not set(map(_stem, models)).isdisjoint(map(_stem, others))
        return bool(others) or not (models or stages_named)
    if path.suffix.lower() in own or is_index(path, text) or file_kind(text) not in ("core", None):
        return True
    return not stages_named and bool(files_in(path.parent, own))


def is_index(path: Path, text: str) -> bool:
    names = _listed(text) if len(text) <= _INDEX_BYTES else []
    suffixes = tuple(suffix for group in SUFFIXES.values() for suffix in group)
    listing = len(names) == 3 and all(name.lower().endswith(suffixes) for name in names)
    return listing or path.suffix.lower() == ".smps"


def find_files(path: Path, text: str | None, encoding: str | None) -> dict[str, File]:
    """The path and text of each kind of file. `text` is that of `path`, None for a folder."""
    if text is None:
        if indexes := files_in(path, (".smps",)):
            with located(index := _only(indexes, ".smps")):
                return _indexed(*_read(index, encoding), encoding)
        return _paired(_only(files_in(path, SUFFIXES["stochastic"]), "stochastic"), {}, encoding)
    kind = file_kind(text)
    if kind is None:
        return _indexed(path, text, encoding)
    if kind == "stochastic":
        return _paired(path, {}, encoding)
    try:
        return _around(path, kind, encoding)
    except InputError as error:
        if _is_plain_model(path):
            raise InputError(f"{error}. To read an extensive form, give --first-stage") from None
        raise


def _around(path: Path, kind: str, encoding: str | None) -> dict[str, File]:
    """The files of the stochastic file that is paired with this core or time file."""

    def is_paired(stochastic: Path) -> bool:
        with suppress(InputError):
            return path.samefile(_paired(stochastic, {kind: path}, encoding)[kind][0])
        return False

    candidates = namesakes(path, "stochastic") or files_in(path.parent, SUFFIXES["stochastic"])
    if len(candidates) > 1:
        candidates = list(filter(is_paired, candidates)) or candidates
    files = _paired(stochastic := _only(candidates, "stochastic"), {kind: path}, encoding)
    if not path.samefile(other := files[kind][0]):
        raise InputError(f"{stochastic.name} belongs with {other.name}; {_GIVE_INDEX}")
    return files


def _paired(stochastic: Path, given: dict[str, Path], encoding: str | None) -> dict[str, File]:
    """By an index; else by the longest stem that begins its name; else the folder's only ones."""
    folder = stochastic.parent
    indexes = files_in(folder, (".smps",))
    indexes = [i for i in indexes if stochastic.name in _listed(read_text(i, encoding))]
    if indexes:
        own = [index for index in indexes if _stem(index) == _stem(stochastic)]
        with located(index := _only(own or indexes, ".smps")):
            return _indexed(*_read(index, encoding), encoding)
    found = {kind: files_in(folder, SUFFIXES[kind]) for kind in ("time", "core")}
    found |= {kind: sorted({path, *found[kind]}) for kind, path in given.items()}
    times = _longest_stems(found["time"], stochastic)
    time = _read(_only(times or found["time"], "time"), encoding)
    found["core"] = [file for file in found["core"] if _may_be_core(file, time, encoding)]
    cores = _longest_stems(found["core"], stochastic)
    if not (times and cores):
        _only(found["time"], "time")
        cores = found["core"]
    core = _read(_only(cores, "core"), encoding)
    return {"core": core, "time": time, "stochastic": _read(stochastic, encoding)}


def _longest_stems(files: list[Path], stochastic: Path) -> list[Path]:
    """Those with the longest stem that begins the name of `stochastic`. s1 does not begin s10."""
    name = _stem(stochastic)
    files = [f for f in files if re.match(re.escape(_stem(f)) + r"(?!(?<=\d)\d)", name)]
    longest = max((len(file.stem) for file in files), default=0)
    return [file for file in files if len(file.stem) == longest]


def _may_be_core(path: Path, time: File, encoding: str | None) -> bool:
    """An .mps may be a copy of a .cor, or another model, which lacks the time file's names."""
    if not _is_plain_model(path):
        return True
    if not all(map(_is_plain_model, namesakes(path, "core"))):
        return False
    if _stem(path) == _stem(time[0]):
        return True
    entries = re.findall(r"(?m)^[ \t]+(\S+)[ \t]+(?!\d+$)\S", time[1].casefold())
    return set(entries) <= set(read_text(path, encoding).casefold().split())


def _indexed(index: Path, text: str, encoding: str | None) -> dict[str, File]:
    names = _listed(text)
    if len(names) != len(SUFFIXES):
        raise InputError(
            f"an index names a core, a time and a stochastic file, but this has {len(names)} lines"
        )
    files = {}
    for name, expected in zip(names, SUFFIXES, strict=True):
        path = index.parent / name.replace("\\", "/")
        if not os.path.isfile(path):
            raise InputError(f"the index names {quoted(name)}, but there is no such file")
        content = _read(path, encoding)
        files[file_kind(content[1]) or expected] = content
    for kind in SUFFIXES:
        if kind not in files:
            raise InputError(f"none of the files that the index names is a {kind} file")
    return files


def _listed(text: str) -> list[str]:
    names = (line.strip() for line in text.split("\n"))
    return [name for name in names if name and not name.startswith(("*", "#"))]


def namesakes(path: Path, kind: str) -> list[Path]:
    return [file for file in files_in(path.parent, SUFFIXES[kind]) if _stem(file) == _stem(path)]


def _stem(path: Path) -> str:
    return path.stem.lower()


def _is_plain_model(path: Path) -> bool:
    return path.suffix.lower() in MODEL_SUFFIXES


def _only(files: list[Path], kind: str) -> Path:
    if not files:
        raise InputError(f"the folder has no SMPS {kind} file ({', '.join(SUFFIXES[kind])})")
    if len(files) > 1:
        raise InputError(
            f"the folder has several {kind} files, such as {files[0].name} and {files[1].name}; "
            f"{_GIVE_INDEX}"
        )
    return files[0]


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    try:
        # Names with a leading dot are the shadow copies that macOS leaves in archives.
        visible = [file for file in folder.iterdir() if not file.name.startswith(".")]
        return sorted(f for f in visible if f.suffix.lower() in suffixes and f.is_file())
    except OSError as error:
        raise InputError(f"the folder cannot be listed: {error.strerror}") from None


def _read(path: Path, encoding: str | None) -> File:
    return path, read_text(path, encoding)


def records(
    text: str,
    sections: Collection[str],
    features: Mapping[str, str],
    *,
    fixed: bool,
    is_name: Callable[[str], bool],
) -> Iterator[tuple[str, bool, Line]]:
    """Yield (section, is its header, line) up to ENDATA, and refuse all but these `sections`.

    `features` says what some other sections hold. With `fixed`, names may hold blanks. A field
    that starts with $ begins a comment, unless it `is_name`.
    """
    keywords = {*sections, *features, "ENDATA"}
    section, margin, lines = "", 0, numbered(text)
    for number, raw in lines:
        if "$" in raw:
            raw = _without_comment(raw, is_name)
        fields = raw.split()
        if not fields:
            continue
        word = fields[0].upper()
        if word[0] == "*" or word in keywords:
            # Some files indent every line, headers too, so the first header sets the margin.
            indent = len(raw) - len(raw.lstrip())
            at_margin = not section or indent <= margin
            if word[0] == "*" and (at_margin or not word.strip("*")):
                continue
            set_entry = word in _SET_SECTIONS and len(fields) > 2
            if word in keywords and (len(fields) == 1 or (at_margin and not set_entry)):
                if word == "ENDATA":
                    _require_end(lines, keywords)
                    return
                if word in features:
                    message = f"{word} sections are not supported ({features[word]})"
                    raise Line(number, fields).error(message, UnsupportedError)
                section, margin = word, margin if section else indent
                yield section, True, Line(number, fields)
                continue
        if not section:
            raise Line(number, fields).expected(f"a header such as {next(iter(sections))}")
        # In the time file and under OBJSENSE and OBJNAME, a word or two may be data.
        if len(fields) < 3 and features and "OBJ" not in section and _HEADER.match(raw, margin):
            message = f"{quoted(fields[0])} sections are not supported, only {', '.join(sections)}"
            raise Line(number, fields).error(message, UnsupportedError)
        if fixed and (match := _FIXED.fullmatch(raw.rstrip().ljust(_FIXED_WIDTH))):
            fields = [field.strip() for field in match.groups() if not field.isspace()]
        yield section, False, Line(number, fields)
    raise InputError("there is no ENDATA line, so the file may be cut off")


def _without_comment(raw: str, is_name: Callable[[str], bool]) -> str:
    for field in list(re.finditer(r"\S+", raw))[2:]:
        if field[0].startswith("$") and not is_name(field[0]):
            return raw[: field.start()]
    return raw


def _require_end(lines: Iterator[tuple[int, str]], keywords: Collection[str]) -> None:
    """Refuse a section after ENDATA, where some writers put quadratic terms."""
    for number, raw in lines:
        word = "".join(raw.split()[:1])
        if word in keywords and word != "ENDATA":
            raise UnsupportedError(f"line {number}: {word} after ENDATA is not supported")


def has_blanks_in_names(core: str) -> bool:
    """Whether the core keeps to MPS's fixed columns throughout and has a blank inside a name."""
    found = False
    for _, raw in numbered(re.sub(r" \$ .*", "", core)):
        if raw.startswith(" ") and not raw.isspace():
            match = _FIXED.fullmatch(raw.rstrip().ljust(_FIXED_WIDTH))
            if not match or "\t" in raw or any(" " in match[i].strip() for i in (4, 6)):
                return False
            # A value in its own column shows that this is not tightly packed free format.
            placed = not match[4].isspace() or match[1].strip() in ("E", "G", "L", "N")
            found |= placed and any(" " in match[i].strip() for i in (2, 3, 5))
    return found


def limit_value(line: Line, position: int) -> float:
    value = line.value(position, infinite=True)
    return value if abs(value) < INFINITY else math.copysign(math.inf, value)


class Names:
    """Names in order. One in another letter case is found too, if only one name fits."""

    def __init__(self, noun: str) -> None:
        self.noun = noun
        self.positions: dict[str, int] = {}
        self._folded: dict[str, int | None] = {}

    def add(self, name: str, line: Line | None) -> int:
        if name in self.positions:
            message = f"the {self.noun} {quoted(name)} is defined twice"
            raise line.error(message) if line else InputError(message)
        position = self.positions[name] = len(self.positions)
        self._folded[name.casefold()] = None if name.casefold() in self._folded else position
        return position

    def get(self, name: str) -> int | None:
        position = self.positions.get(name)
        return self._folded.get(name.casefold()) if position is None else position

    def find(self, name: str, line: Line) -> int:
        position = self.get(name)
        if position is None:
            raise line.error(f"there is no {self.noun} {quoted(name)}")
        return position

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, position: int) -> str:
        return list(self.positions)[position]
