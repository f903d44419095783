"""Corrections E1 to E10 and Proposition 1, each as a small example that is computed when asked for.

They are solved by enumeration, so they need no Gurobi licence and none of our own solvers.
"""
