import pytest

from ...formats.xeg import files as xeg


@pytest.fixture
def plant(tmp_path):
    return xeg.saved_shoot(tmp_path / "plant.xeg")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.xeg"
