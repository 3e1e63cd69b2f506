from tests.simulator.fixtures import gridtape, hours, hours_and_quarters

__all__ = ["gridtape", "hours", "hours_and_quarters"]
