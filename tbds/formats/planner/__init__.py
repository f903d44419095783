"""A planner's own files: stops, with a matrix of typical times, a history of days, or a speed."""

from tbds.formats.planner.history import HISTORY_COLUMNS
from tbds.formats.planner.reader import stops_source
from tbds.formats.planner.stops import STOP_COLUMNS

__all__ = ["HISTORY_COLUMNS", "STOP_COLUMNS", "stops_source"]
