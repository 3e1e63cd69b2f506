"""Solvers of the intrinsic problem."""
