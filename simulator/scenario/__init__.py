"""Scenarios: what they may say, and how a file of them is read."""
