"""The three files: how all are found from an index, a folder or one of them, and their records."""

import math
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import Line, located, note, numbered, quoted, read_text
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
_OR_SPLIT = "To read an extensive form, give --first-stage"
_INDEX_BYTES = 4096
_FIXED = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_FIXED_WIDTH = 61
_SET_SECTIONS = ("RHS", "RANGES", "BOUNDS")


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
    if text is not None and (kind := file_kind(text)):
        lone = _lone_files(path.parent)
        # No two share a name, so none is a problem of its own. An .mps may be an extensive form.
        unlike = len(set(map(_stem, lone.values()))) == len(SUFFIXES)
        if unlike and lone[kind] == path and not _is_plain_model(lone["core"]):
            return _together(lone, encoding)
        return _around((path, text), kind, encoding)
    if text is not None:
        return _indexed(path, text, encoding)
    indexes = files_in(path, (".smps",))
    if indexes:
        with located(index := _only(indexes, ".smps")):
            return _indexed(*_read(index, encoding), encoding)
    # Whoever gives a folder pairs its files, unless two are of a problem whose core is gone.
    if (lone := _lone_files(path)) and _stem(lone["time"]) != _stem(lone["stochastic"]):
        return _together(lone, encoding)
    if not files_in(path, SUFFIXES["core"]):
        raise _missing("core")
    stochastic = _only(files_in(path, SUFFIXES["stochastic"]), "stochastic")
    return _around(_read(stochastic, encoding), "stochastic", encoding)


def _lone_files(folder: Path) -> dict[str, Path]:
    """Empty unless the folder has exactly one file of each kind."""
    found = {kind: files_in(folder, suffixes) for kind, suffixes in SUFFIXES.items()}
    lone = {kind: files[0] for kind, files in found.items() if len(files) == 1}
    return lone if len(lone) == len(SUFFIXES) else {}


def _together(lone: dict[str, Path], encoding: str | None) -> dict[str, File]:
    names = ", ".join(file.name for file in lone.values())
    note(f"the folder's only SMPS file of each kind is used, though their names differ: {names}")
    return {kind: _read(file, encoding) for kind, file in lone.items()}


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


def _around(given: File, kind: str, encoding: str | None) -> dict[str, File]:
    """The time file comes first, since it tells a core from another model of the same name."""
    found, (path, text) = {kind: given}, given
    for core in _namesakes(path, "core") if _is_plain_model(path) else ():
        if not _is_plain_model(core) and read_text(core, encoding).split() != text.split():
            raise InputError(f"the SMPS core of this name is {core.name}; give that. {_OR_SPLIT}")
    for other in ("time", "core", "stochastic"):
        if other not in found:
            found[other] = _sibling(path, other, found, encoding)
    return found


def _sibling(path: Path, kind: str, found: dict[str, File], encoding: str | None) -> File:
    """The file of this kind that has the name of `path`, or else the only one that is akin."""
    candidates = files_in(path.parent, SUFFIXES[kind])
    if kind == "core" and len(candidates) > 1:
        time, periods = found["time"]
        candidates = (
            _cores(path, periods, encoding) or _cores(time, periods, encoding) or candidates
        )
    if namesakes := [file for file in candidates if _stem(file) == _stem(path)]:
        return _read(_only(namesakes, kind), encoding)
    others = (_read(file, encoding) for file in candidates)
    akin = [o[0] for o in others if _is_akin(o, found) and not _is_taken(o, path, found, encoding)]
    if not akin and (candidates or _is_plain_model(path)):
        sentences = [f"there is no SMPS {kind} file for {path.name}"]
        if candidates:
            sentences.append(f"{candidates[0].name} seems to be another problem's")
            sentences.append("If it is not, give an .smps index that names the three files")
        if _is_plain_model(path):
            sentences.append(_OR_SPLIT)
        raise InputError(". ".join(sentences))
    file = _only(akin, kind)
    note(f"no {kind} file has the name of {path.name}, so {file.name} is used")
    return _read(file, encoding)


def _cores(path: Path, time: str, encoding: str | None) -> list[Path]:
    """The cores named like `path`. An .mps may be a copy, or a model that `time` does not fit."""
    files = _namesakes(path, "core")
    if certain := [file for file in files if not _is_plain_model(file)]:
        return certain
    lines = [line.split() for line in time.casefold().split("\n") if line[:1].isspace()]
    names = {word for words in lines for word in words[:-1]}
    return [file for file in files if names <= set(read_text(file, encoding).casefold().split())]


def _is_taken(file: File, path: Path, found: dict[str, File], encoding: str | None) -> bool:
    """Many stochastic files may share a core. Two names with a core each are two problems."""
    time = found.get("time", file)[1]
    both, known = (file[0], path), found["core"][0] if "core" in found else None
    has_core = [one == known or _cores(one, time, encoding) for one in both]
    return all(has_core) or all(_namesakes(one, "time") for one in both)


def _is_akin(file: File, found: dict[str, File]) -> bool:
    """By the files' names, as storm and storm_8, or else by the names in their first lines."""
    if any(_extends(_stem(file[0]), _stem(path)) for path, _ in found.values()):
        return True
    title, titles = _title(file[1]), [t for _, text in found.values() if (t := _title(text))]
    if title and titles:
        return any(_extends(title, other) for other in titles)
    # Nothing speaks for it, so nothing may suggest that either side is a problem of its own.
    return not any(
        _is_plain_model(path) or (_namesakes(path, "time") and _namesakes(path, "stochastic"))
        for path, _ in (file, *found.values())
    )


def _extends(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    return long.startswith(short) and not long[len(short) :][:1].isalnum()


def _title(text: str) -> str:
    """Empty where a writer has put its default."""
    match = re.search(r"(?im)^[ \t]*(?:NAME|TIME|STOCH)[ \t]+(\S+)", text[:_HEAD])
    title = match[1].casefold() if match else ""
    return "" if title in ("tbds", "model", "unknown", "noname") else title


def _namesakes(path: Path, kind: str) -> list[Path]:
    return [file for file in files_in(path.parent, SUFFIXES[kind]) if _stem(file) == _stem(path)]


def _stem(path: Path) -> str:
    return path.stem.lower()


def _is_plain_model(path: Path) -> bool:
    return path.suffix.lower() in MODEL_SUFFIXES


def _missing(kind: str) -> InputError:
    return InputError(f"the folder has no SMPS {kind} file ({', '.join(SUFFIXES[kind])})")


def _only(files: list[Path], kind: str) -> Path:
    if not files:
        raise _missing(kind)
    if len(files) > 1:
        raise InputError(
            f"the folder has several {kind} files, such as {files[0].name} and {files[1].name}; "
            "give an .smps index that names the three to use"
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
    text: str, sections: Collection[str], unsupported: Collection[str], *, fixed: bool
) -> Iterator[tuple[str, bool, Line]]:
    """(section, is its header, line) up to ENDATA. With `fixed`, names may hold blanks."""
    keywords = {*sections, *unsupported, "ENDATA"}
    section, margin = "", 0
    for number, raw in numbered(text):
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
                    return
                if word in unsupported:
                    message = f"{word} sections are not supported"
                    if isinstance(unsupported, dict):
                        message += f" ({unsupported[word]})"
                    raise Line(number, fields).error(message, UnsupportedError)
                section, margin = word, margin if section else indent
                yield section, True, Line(number, fields)
                continue
        if not section:
            raise Line(number, fields).expected(f"a header such as {next(iter(sections))}")
        if fixed and (match := _FIXED.fullmatch(raw.rstrip().ljust(_FIXED_WIDTH))):
            fields = [field.strip() for field in match.groups() if not field.isspace()]
        yield section, False, Line(number, fields)
    raise InputError("there is no ENDATA line, so the file may be cut off")


def has_blanks_in_names(core: str) -> bool:
    """Whether the core keeps to MPS's fixed columns throughout and has a blank inside a name."""
    found = False
    for _, raw in numbered(core):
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
