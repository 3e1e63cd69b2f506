import itertools

import pytest

from tests.replay_data.order_files import Read, write_files


@pytest.fixture
def read_orders(tmp_path):
    """Read one file's content, or a dictionary of files, from a fresh folder."""
    folders = (tmp_path / f"März [{number}]" for number in itertools.count())

    def read(files, **options):
        return Read(write_files(next(folders), files if isinstance(files, dict) else {"orders.csv": files}), **options)

    return read


@pytest.fixture
def price_source(tmp_path):
    """Write one file's content, or a dictionary of files, to a fresh folder."""
    folders = (tmp_path / f"Preise [{number}]" for number in itertools.count())
    return lambda files: write_files(next(folders), files if isinstance(files, dict) else {"prices.csv": files})
