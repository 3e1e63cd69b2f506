from tests.simulator.fixtures import hours, hours_and_quarters

__all__ = ["hours", "hours_and_quarters"]
