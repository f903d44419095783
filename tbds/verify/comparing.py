"""How a report prints a number, and how the worked examples compare theirs."""

from tbds.agreement import PLAIN_NUMBERS

agree, exceeds = PLAIN_NUMBERS.agree, PLAIN_NUMBERS.exceeds
"""A subject's objective values and cuts are compared by `Case.same` instead."""
