from tests.simulator.fixtures import gridtape, hours

__all__ = ["gridtape", "hours"]
