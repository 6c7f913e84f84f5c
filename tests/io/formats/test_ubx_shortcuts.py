"""Each shortcut of the UBX reader gives what the library or the usual way gives."""

import random

import numpy as np
import pytest
import pyubx2

from gnss_pads.io.formats import nmea, ubx
from gnss_pads.io.formats.ubx.messages import parsed
from gnss_pads.io.formats.ubx.sentences import Sentences
from gnss_pads.io.recording import Recording
from tests.io.formats.test_ubx import sentence

KINDS = {name: kind for kind, name in pyubx2.UBX_MSGIDS.items()}


@pytest.mark.parametrize("name", [each for each in ubx._PARSED if each != "SEC-SIG"])
def test_a_layout_gives_pyubx2s_numbers(name):
    rng, kind = random.Random(name), KINDS[name]
    for extra in [*range(14)] * 3:
        payload = rng.randbytes(ubx._PARSED[name] + extra)
        theirs = pyubx2.UBXMessage(kind[:1], kind[1:], pyubx2.GET, payload=payload)
        ours = parsed(name, kind, payload)
        assert ours.payload == payload
        assert extra or not isinstance(ours, pyubx2.UBXMessage)
        for field, value in vars(theirs).items():
            if isinstance(value, int | float) and not field.startswith(("_", "reserved")):
                assert repr(getattr(ours, field)) == repr(value), field


class Frames(Recording):
    """Keeps what the NMEA parser gives any recording."""

    def __init__(self):
        super().__init__("")
        self.is_live, self.fixes, self.signals = True, [], []

    def add_fixes(self, frame):
        self.fixes += frame.to_dicts()

    def add_satellites(self, rows):
        self.signals += rows[:, 1:].tolist()


def test_fixes_of_sentences_are_those_of_frames():
    rng, texts = random.Random(0), []
    for second in range(60):
        quality, hdop = rng.choice("0111"), rng.choice(["", "0.9", "-1"])
        height = rng.choice(["", "410.5", "1e12"])
        place = f"4900.{second:04},N,01100.0000,E"
        texts.append(f"GPGGA,1200{second:02},{place},{quality},08,{hdop},{height},M,,M,,")
        texts += [f"GPGSV,1,1,01,{rng.randrange(1, 33):02},40,100,45"] * rng.randrange(2)
    with Frames() as frames:
        ours, usual = Sentences(), nmea.Parser(frames)
        usual.flags = ("jamming",)
        for line, text in enumerate(sentence(each).decode().strip() for each in texts):
            ours.take(line, text, usual.flags)
            usual.sentence(line, text)
        ours.finish()
        usual.finish()
    fixes, _ = ours.caught()
    signals = [[fix["line"], *row] for fix in fixes for row in fix.pop("sky", ())]
    np.testing.assert_array_equal(signals, frames.signals)
    assert len(signals) > 10
    assert list(map(known, fixes)) == sorted(map(known, frames.fixes), key=lambda it: it["line"])


def known(fix):
    return {name: value for name, value in fix.items() if value is not None}
