"""The master of someone's Benders code, with its cuts: an LP or MPS file, or a library's model."""

import os
import re
from pathlib import Path
from typing import Any

from tbds.errors import InputError
from tbds.formats.files import located, read_text
from tbds.formats.lp import parse_lp
from tbds.formats.model_objects import plain_model
from tbds.formats.models import Model
from tbds.formats.smps.core import parse_core
from tbds.formats.smps.files import file_kind, has_blanks_in_names, is_lp_file
from tbds.formats.smps.reader import without_stages

# Without their headings, the rows of these sections continue the ordinary ones.
_CUT_SECTIONS = re.compile(r"(?im)^[ \t]*(lazy[ \t]*cons(traints)?|user[ \t]*cuts)[ \t]*$")


def read_master(master: Any, encoding: str | None = None) -> Model:
    """Return the model of a file, of gurobipy or of Pyomo. Lazy and user cuts are rows of it."""
    if hasattr(master, "cbLazy"):
        from tbds.solvers.gurobi_watch import with_lazy_cuts

        return plain_model(with_lazy_cuts(master))
    if not isinstance(master, str | os.PathLike):
        return plain_model(master)
    text = _CUT_SECTIONS.sub("", read_text(master, encoding))
    with located(master):
        if not text.strip():
            raise InputError("the file is empty")
        if is_lp_file(Path(master), text):
            return parse_lp(text, drop_tiny=True)[0]
        if file_kind(text) != "core":
            raise InputError("a master must be an LP or MPS file")
        # If an integer without bounds was meant as a binary, the wider reading accuses no row.
        core = parse_core(text, fixed=has_blanks_in_names(text), unbounded_integers="general")
        return without_stages(core)
