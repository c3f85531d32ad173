"""The subcommands of `agcs`. Each has a module whose `run(options)` returns the exit code."""

EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": 1, "invalid": 2, "timeout": 3, "error": 4}
