"""Rewritings of a problem, each with `apply` and `invert`. The methods see only the result."""
