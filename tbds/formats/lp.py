"""A model in CPLEX's LP format. HiGHS parses it; this deals with what HiGHS refuses or misreads."""

import re
from urllib.parse import unquote

import numpy as np

from tbds.errors import InputError
from tbds.formats.files import note, quoted
from tbds.formats.models import Model, unsupported

_BY_GUROBI = "\\ LP format - for model browsing"
_BY_SCIP = "\\ SCIP STATISTICS"
_UNSUPPORTED = {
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


def parse_lp(text: str) -> tuple[Model, str]:
    """The model, and the name of its objective."""
    from tbds.solvers import lp_file  # MPS needs no solver

    by_gurobi, by_scip = _BY_GUROBI in text, _BY_SCIP in text
    # Pasted text brings signs and blanks that HiGHS would take for part of a name.
    text = re.sub(r"[^\S\n]", " ", re.sub("[−–]", "-", text))
    if by_gurobi:
        text = re.sub(r"(?m)^ .*", _gurobi_line, re.sub(r"(?<!\S)\\.*", "", text))
    else:
        text = _INDEX.sub(lambda index: _escaped(index[0]), re.sub(r"\\.*", "", text))
    if found := re.search(r"[^\s+\-:]\[[^\[\]\n*^]*\]", text):
        raise InputError(f"LP format allows no blank in a name, as in {quoted(found[0][1:])}")
    for what, sign in _UNSUPPORTED.items():
        if found := re.search(sign, text, re.IGNORECASE | re.MULTILINE):
            line = text.count("\n", 0, found.start()) + 1
            raise unsupported(f"line {line}: {what}")
    # SCIP puts blanks around its signs, but writes any name as it is.
    if by_scip and (word := _SIGN_INSIDE.search(text)):
        name = quoted(unquote(word[0]).removesuffix(":"))
        raise InputError(f"LP format makes a sum of the name {name}; write the model as MPS")
    fields, complaints = lp_file.parse(text)
    for complaint in complaints:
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
    for at in np.flatnonzero(fields.pop("semicontinuous")):
        raise unsupported(f"semi-continuous variables, such as {quoted(fields['names'][at])},")
    model, label = Model.of(**fields), re.match(r"\s*\w+\s+([^\s:]+) *:", text)
    if not by_gurobi:
        _question_names(model)
    return model, unquote(label[1]) if label else "obj"


def _question_names(model: Model) -> None:
    """LP needs no declarations, so a slip of the hand makes a new variable, not an error."""
    for name in model.names:
        if _FORMULA.search(name) or name.count("(") != name.count(")"):
            raise InputError(
                f"{quoted(name)} would be read as a variable's name; LP format has no brackets "
                "around sums, no division, and no commas or semicolons between items"
            )
    used = (model.cost != 0) | np.isin(np.arange(len(model.names)), model.matrix.indices)
    for name in model.names[model.integer & ~used][:1]:
        note(f"the integer variable {quoted(name)} has no cost and is in no row; is it misspelt?")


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
    if "at/below tolerance" in complaint:
        return "HiGHS's LP reader would drop an entry of at most 1e-12; write the model as MPS"
    cause = unquote(complaint.partition(":")[2].strip().partition("\n")[0])
    if place := re.search(r"-->.*:(\d+):\d+", complaint):
        number = int(place[1])
        line = "".join(text.split("\n")[number - 1 : number]).strip()
        cause = f"line {number}: {cause}, in {quoted(unquote(line))}"
    advice = re.search(r"= help: (.*)", complaint)
    return f"not read as CPLEX's LP format: {cause}" + (f" ({advice[1]})" if advice else "")
