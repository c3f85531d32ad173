"""Runs the tasks of keys and doors. A mission only names a task, and the runner's configuration says what it calls.

interfaces   a task's policy, and the interface that each kind of task implements
builtin      the tasks `wait` and `confirm`
catalog      finds the client for a task's name, and refuses unknown names
executor     runs one task at a time: its timeout, its retries, and what the planner is told
"""
