"""Scenarios, the event loop and results."""
