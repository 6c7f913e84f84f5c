import gc

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

from tests.receiver import notification_receiver

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")
# Hypothesis also draws the literals of whichever modules happen to be loaded, which unseeds it.
_NO_LITERALS = getattr(providers, "_local_constants", None)
providers._get_local_constants = lambda: _NO_LITERALS


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through all the libraries
    gc.set_threshold(50_000)


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def write(content, name="recording.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def receiver():
    with notification_receiver() as site:
        yield site
