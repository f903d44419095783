"""The errors that tbds raises on purpose. The command line prints them without a traceback."""


class TbdsError(Exception):
    """Base of every error below."""


class InputError(TbdsError, ValueError):
    """A file, problem or option is wrong. The message names the cause and the place."""


class UnsupportedError(InputError):
    """The input is sound, but the chosen method cannot solve it exactly."""


class LicenceError(TbdsError):
    """Gurobi has no usable licence, or the model is larger than its licence allows."""


class SolverError(TbdsError):
    """A solver failed, so nothing is claimed about the problem."""


class InputWarning(UserWarning):
    """Input was accepted, but part of it was left out or filled in."""
