"""HiGHS's parser of the LP format."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from highspy import _core as core
from scipy import sparse

from tbds.solvers.highs import Callback, configure, listen

# As wide as HiGHS allows: tbds itself names a number that is too large.
_RANGES = {"small_matrix_value": 1e-12, "large_matrix_value": np.inf, "infinite_cost": np.inf}
_INTEGER = 1


def parse(text: str) -> tuple[dict[str, Any], list[str]]:
    """Return the model's fields, and HiGHS's complaints, after which the fields may be wrong."""
    highs, log = core._Highs(), []
    configure(highs, log_to_console=False, **_RANGES)
    listen(highs, lambda _kind, message, *_: log.append(message), Callback.kCallbackLogging)
    with TemporaryDirectory() as folder:  # HiGHS reads only files, and goes by their suffix
        path = Path(folder, "model.lp")
        path.write_text(text, encoding="utf-8")
        if highs.readModel(str(path)) == core.HighsStatus.kError:
            log.append("ERROR: HiGHS cannot read it")
    lp = highs.getLp()
    kinds = np.array(list(map(int, lp.integrality_)) or [0] * lp.num_col_)
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    fields = {
        "names": lp.col_names_,
        "cost": lp.col_cost_,
        "lower": lp.col_lower_,
        "upper": lp.col_upper_,
        "integer": kinds == _INTEGER,
        "semicontinuous": kinds > _INTEGER,
        "row_names": lp.row_names_,
        "row_lower": lp.row_lower_,
        "row_upper": lp.row_upper_,
        "matrix": sparse.csc_array(entries, (lp.num_row_, lp.num_col_), dtype=np.float64),
        "constant": lp.offset_,
        "maximize": lp.sense_ == core.ObjSense.kMaximize,
    }
    return fields, [message for message in log if message.startswith(("ERROR", "WARNING"))]
