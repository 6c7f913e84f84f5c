from contextlib import closing

import pytest

from tests.batch.support import Stage
from tests.cli.conftest import run  # noqa: F401


@pytest.fixture
def stage(tmp_path):
    with closing(Stage(tmp_path / "stage")) as made:
        yield made
