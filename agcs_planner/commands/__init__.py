"""What each subcommand of `agcs` does."""

EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 1, "invalid": 2, "timeout": 3, "error": 4}
