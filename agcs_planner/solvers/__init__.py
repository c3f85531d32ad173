"""The two methods, their bounds and the Drake programs."""
