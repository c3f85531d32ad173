"""What each subcommand of `agcs` does."""
