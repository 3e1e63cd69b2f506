import sys

import pytest


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """A cache for this test alone, and no agent file's folder or neighbours left for the next to import."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setenv("GRIDTAPE_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    yield
    for name, module in list(sys.modules.items()):
        if name == "parts" or str(tmp_path) in str(getattr(module, "__dict__", {}).get("__file__")):
            del sys.modules[name]
