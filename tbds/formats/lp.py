"""A model in CPLEX's LP format. HiGHS parses it; this deals with what HiGHS refuses or misreads."""

import re
from collections import Counter
from typing import Any
from urllib.parse import unquote

import numpy as np

from tbds.errors import InputError, UnsupportedError
from tbds.formats.files import quoted
from tbds.formats.models import Model, lookalikes, unsupported

_BY_GUROBI = "\\ LP format - for model browsing"
_BY_SCIP = "\\ SCIP STATISTICS"
_BY_HIGHS = "\\ File written by HiGHS"
_TINY_ENTRY = "at/below tolerance"
_FEATURES = {
    "nonlinear constraints and objectives": r"^nonlinear[ \t]+(constraints|objective)\b",
    "several objectives": r"\bmulti-objectives\b",
    "several scenarios in one file": r"^scenario[ \t]+\S+[ \t]*$",
    "general constraints": r"^[ \t]*(general[ \t]+constr\w*|gencons|g\.c\.)[ \t]*$",
    "piecewise-linear objectives": r"^[ \t]*pwl(obj)?[ \t]*$",
    "lazy constraints": r"^[ \t]*lazy[ \t]+constraints\b",
    "user cuts": r"^[ \t]*user[ \t]+cuts\b",
    "SOS constraints": r"\bS[12][ \t]*::",
    "indicator constraints": r"->",
    "quadratic terms": r"\[",
}
_INDEX = re.compile(r"%|(?<=[^\s+\-:<>=\[])(?:\[(?:[^\s\[\]*^]|\[[^\s\[\]]*\])*\]|\([^\s()]*\))")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_GUROBI_SYNTAX = re.compile(rf"(?i)[-+\[\]*]|[<>]?=|->|S[12]|::|free|[-+]?({_NUMBER}|inf(inity)?)")
_SIGN_INSIDE = re.compile(rf"(?i)(?<!\S)(?![-+]?{_NUMBER}(?!\S))\S+[-+]\S*")
_FORMULA = re.compile(r"^[(\[,;]|[,;]$|/[\d.]+$")
_SECTION = (
    r"bin(?:ary|aries)?|gen(?:erals?)?|integers?|semis?|semi-continuous|sos|bounds?|end"
    r"|st\.?|s\.t\."
)
_BINARIES = re.compile(rf"(?ims)^ *bin(?:ary|aries)?\s(?! *:)(.*?)^ *(?=(?:{_SECTION})(?!\S))")
_ROWS_HEADER = r"subject +to|such +that|s\.?t\.?"
_HEADER = re.compile(rf"(?i)^((min|max)(imi[sz]e|imum)?|{_ROWS_HEADER}|{_SECTION})(?!\S)")
_ROWS = re.compile(rf"(?ims)^ *(?:{_ROWS_HEADER})\s.*?^(?= *(?:{_SECTION})(?!\S)(?! *:))")
_WORDS_ALONE = re.compile(r"(?im)^[a-z]{2}[a-z -]*$")
_WORD = re.compile(r"[^\s+\-*<>=:\d.][^\s+\-*<>=:]*")
_LIMIT = rf"(?:[-+] *)?(?:{_NUMBER}|inf(?:inity)?)"
_LEFT_SIDE = re.compile(
    rf"(?im)^ *(?:(?P<name>[^\s:]+) *:(?P<gap>\s*))?(?P<limit>{_LIMIT}) *=?(?P<sign>[<>])=?"
    rf"(?! *{_LIMIT} *$)(?=[^<>=:]+=?(?P=sign))"
)
_GLPK_CONSTANT = re.compile(rf"\\\* constant term = ([-+]?{_NUMBER}) \*\\")


def parse_lp(text: str, *, drop_tiny: bool = False) -> tuple[Model, str]:
    """Return the model and its objective's name. `drop_tiny` allows losing entries up to 1e-12."""
    from tbds.solvers import lp_file  # MPS needs no solver

    by_gurobi, by_scip = _BY_GUROBI in text, _BY_SCIP in text
    by_hand = not (by_gurobi or by_scip or _BY_HIGHS in text)
    # Pasted text brings signs and blanks that HiGHS would take for part of a name.
    text = re.sub(r"[^\S\n]", " ", re.sub("[−–]", "-", text))
    # GLPK writes the objective's constant only as a comment.
    commented = sum(map(float, _GLPK_CONSTANT.findall(text)))
    if by_gurobi:
        text = re.sub(r"(?m)^ .*", _gurobi_line, re.sub(r"(?<!\S)\\.*", "", text))
    else:
        text = _INDEX.sub(lambda index: _escaped(index[0]), re.sub(r"\\.*", "", text))
    if found := re.search(r"[^\s+\-:]\[[^\[\]\n*^]*\]", text):
        raise InputError(f"LP format allows no blank in a name, as in {quoted(found[0][1:])}")
    for what, sign in _FEATURES.items():
        if found := re.search(sign, text, re.IGNORECASE | re.MULTILINE):
            line = text.count("\n", 0, found.start()) + 1
            raise unsupported(f"line {line}: {what}")
    _require_known_sections(text)
    # SCIP puts blanks around its signs, but writes any name as it is.
    if by_scip and (word := _SIGN_INSIDE.search(text)):
        name = quoted(unquote(word[0]).removesuffix(":"))
        raise InputError(f"LP format makes a sum of the name {name}; write the model as MPS")
    fields, complaints = lp_file.parse(_ROWS.sub(_without_left_sides, text))
    for complaint in complaints:
        if drop_tiny and _TINY_ENTRY in complaint:
            continue
        # A repeated term is summed. From Gurobi, it is two variables of one name.
        if by_gurobi or "appears more than once" not in complaint:
            raise InputError(_explained(complaint, text))
    for name in filter(re.compile(_SECTION, re.IGNORECASE).fullmatch, fields["names"]):
        raise InputError(f"the variable {quoted(name)} may be taken for a section; rename it")
    binaries = {name for section in _BINARIES.findall(text) for name in section.split()}
    binary = np.array([name in binaries for name in fields["names"]], dtype=np.bool_)
    # HiGHS lets a binary keep wider bounds.
    for key, within, end in (("lower", np.maximum, 0), ("upper", np.minimum, 1)):
        fields[key] = np.where(binary, within(fields[key], end), fields[key])
    fields |= {key: list(map(unquote, fields[key])) for key in ("names", "row_names")}
    _restore_left_sides(fields)
    if commented and fields["constant"]:
        raise InputError("the objective has a constant, and so has GLPK's comment; delete one")
    fields["constant"] += commented
    for at in np.flatnonzero(fields.pop("semicontinuous")):
        raise unsupported(f"semi-continuous variables, such as {quoted(fields['names'][at])},")
    model, label = Model.of(**fields), re.match(r"\s*\w+\s+([^\s:]+) *:", text)
    if not by_gurobi:
        _require_plain_names(model)
    if by_hand:
        _require_no_misspelling(model, text)
    return model, unquote(label[1]) if label else "obj"


def _require_known_sections(text: str) -> None:
    """Refuse a heading that is no known section. HiGHS may take it for a variable."""
    lines = {line: _WORD.findall(_HEADER.sub("", line[0])) for line in _WORDS_ALONE.finditer(text)}
    names = set(_WORD.findall(_WORDS_ALONE.sub("", text))) if any(lines.values()) else set()
    for line, words in lines.items():
        if words and words[0] not in names:
            number = text.count("\n", 0, line.start()) + 1
            raise UnsupportedError(
                f"line {number}: {quoted(line[0].strip())} is no variable of the model, and as a "
                "section it is not supported"
            )


def _without_left_sides(rows: re.Match[str]) -> str:
    """HiGHS takes no row with two sides, so the left one travels in the row's name."""

    def moved(side: re.Match[str]) -> str:
        limit = _escaped(side["sign"] + side["limit"].replace(" ", ""))
        return f" {side['name'] or ''}%00{limit}:{side['gap'] or ''} "

    return _LEFT_SIDE.sub(moved, rows[0])


def _restore_left_sides(fields: dict[str, Any]) -> None:
    """Move what `_without_left_sides` put in the rows' names to their limits."""
    for row, label in enumerate(fields["row_names"]):
        name, _, side = label.partition("\0")
        if side:
            fields["row_names"][row] = name or f"r{row}"
            fields["row_lower" if side[0] == "<" else "row_upper"][row] = float(side[1:])


def _require_plain_names(model: Model) -> None:
    """Refuse a formula that LP format would take for a name."""
    for name in model.names:
        if _FORMULA.search(name) or name.count("(") != name.count(")"):
            raise InputError(
                f"{quoted(name)} would be read as a variable's name; LP format has no brackets "
                "around sums, no division, and no commas or semicolons between items"
            )


def _require_no_misspelling(model: Model, text: str) -> None:
    """LP needs no declarations, so a slip under Bounds or Generals makes a new variable."""
    used = (model.cost != 0) | np.isin(np.arange(len(model.names)), model.matrix.indices)
    if used.all():
        return
    rows = _ROWS.search(text)
    in_terms = set(map(unquote, _WORD.findall(text[: rows.end() if rows else 0])))
    unused = [name for name in model.names[~used] if name not in in_terms]
    mentions, integers = Counter(map(unquote, _WORD.findall(text))), set(model.names[model.integer])
    doubts = [name for name in unused if name in integers and mentions[name] == 1]
    for name in doubts or [name for name, _ in lookalikes(unused, model.names)]:
        raise InputError(
            f"{quoted(name)} is not in the objective or in any row; correct it if it is misspelt, "
            "or else add it to the objective with a cost of 0"
        )


def _escaped(part: str) -> str:
    """As in a URL. HiGHS takes no brackets or operators in a name, and no digit at its start."""
    return re.sub(r"(?a)^[!-~]|[!-/:-@\[-^`{-~]", lambda char: f"%{ord(char[0]):02X}", part)


def _gurobi_line(line: re.Match[str]) -> str:
    """Gurobi puts blanks around every word, and anything in a name: a-b is one variable."""
    return " " + " ".join(
        word
        if _GUROBI_SYNTAX.fullmatch(word)
        else _escaped(word.removesuffix(":")) + ":" * word.endswith(":")
        for word in line[0].split()
    )


def _explained(complaint: str, text: str) -> str:
    if _TINY_ENTRY in complaint:
        return "HiGHS's LP reader would drop an entry of at most 1e-12; write the model as MPS"
    cause = unquote(complaint.partition(":")[2].strip().partition("\n")[0])
    if place := re.search(r"-->.*:(\d+):\d+", complaint):
        number = int(place[1])
        line = "".join(text.split("\n")[number - 1 : number]).strip()
        cause = f"line {number}: {cause}, in {quoted(unquote(line))}"
    advice = re.search(r"= help: (.*)", complaint)
    return f"not read as CPLEX's LP format: {cause}" + (f" ({advice[1]})" if advice else "")
