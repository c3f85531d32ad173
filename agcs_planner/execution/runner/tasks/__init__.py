"""Runs the tasks of keys and doors. A mission only names a task, and the runner's configuration says what it calls.

interfaces   a task's policy, and the interface that each kind of task implements
"""
