"""What a connection remembers of its last head never changes how the next one is read."""

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gnss_pads.server.heads import HeadReader

START = "POST /v1/devices/a/observations HTTP/1.1\r\nAuthorization: Bearer one\r\n"
USUAL = f"{START}Content-Length: 12\r\nHost: localhost\r\n\r\n"
PIECES = [
    "",
    "0",
    "7",
    "123456789",
    " ",
    "-",
    "x",
    "\r\n",
    "\r\nContent-Length: 3",
    "\r\nExpect: 1",
]


@given(st.integers(0, len(USUAL)), st.integers(0, 3), st.sampled_from(PIECES))
@example(USUAL.index("12"), 2, "")
@example(USUAL.index("12"), 2, "7")
@example(USUAL.index("12"), 0, "123456789")
@example(USUAL.index("\r\nHost"), 0, "\r\nContent-Length: 3")
@example(USUAL.index("one"), 3, "x")
@example(USUAL.index("localhost"), 1, "x")
def test_a_changed_head_is_read_as_on_a_new_connection(place, removed, inserted):
    changed = f"{USUAL[:place]}{inserted}{USUAL[place + removed :]}body".encode()
    used = HeadReader()
    assert used.read(USUAL.encode())[1:] == (len(USUAL), len(USUAL) + 12)
    assert used.read(changed) == used.read(changed) == HeadReader().read(changed)


@pytest.mark.parametrize("length", ["", "+1", "1 2", "1, 1", "0x1", "1234567890"])
def test_a_length_that_is_not_plain_is_left_to_uvicorn(length):
    assert HeadReader().read(USUAL.replace("12", length).encode())[0] is None
