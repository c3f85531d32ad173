"""The progress monitor, its lattice of states, and why a mission is impossible."""
