"""The only code in tbds that talks to HiGHS, SCIP or Gurobi. Internal: none of it is public."""
