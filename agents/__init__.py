"""Agents, their battery and their solvers."""
