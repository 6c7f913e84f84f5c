import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest

import gnss_pads as pads
from gnss_pads.io import limits
from gnss_pads.io.reader import open_recording, read_stream
from tests.io.binary_support import fixes, mutated, read, survives, zipped
from tests.io.formats.test_sensorlogger import location
from tests.io.formats.test_ubx import NOON, run
from tests.io.formats.test_ulog import Log

TABLE = b"time,lat,lon\n0,48,11\n1,48,11.00001\n"


def encrypted():
    content = bytearray(zipped({"log.csv": TABLE}))
    content[content.rindex(b"PK\x01\x02") + 8] |= 1
    return bytes(content)


@pytest.mark.parametrize(
    "log",
    [TABLE, gzip.compress(TABLE), run(NOON, 5, 2), bytes(Log().fix(1))],
    ids=["table", "gzip", "ubx", "ulog"],
)
def test_a_zip_with_one_log_is_that_log(log):
    files = {
        "trip/": "",
        "trip/Location.csv": log,
        "trip/notes.txt": "Sunny.",
        "a.jpg": b"\xff\0\1",
    }
    content = zipped(files | {"__MACOSX/trip/._Location.csv": log}, zipfile.ZIP_STORED)
    assert fixes(content) == fixes(log)
    assert "trip/Location.csv" in read(content)[1].notes[-1]


def test_a_zip_may_come_through_a_pipe_or_gzip():
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    content = zipped({"log.csv": TABLE})
    with read_stream(Pipe(content), "pipe") as recording:
        assert list(recording.observations()) == fixes(TABLE)
    assert fixes(gzip.compress(content)) == fixes(TABLE)


REFUSED = {
    "workbook": zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}),
    "save the table as CSV": zipped({"mimetype": "", "content.xml": ""}),
    "encrypted": encrypted(),
    "damaged or cut off": zipped({"log.csv": TABLE})[:-30],
    "zip archive is damaged": zipped({"log.csv": TABLE}, zipfile.ZIP_STORED).replace(b"48", b"49"),
    "another method": zipped({"log.csv": TABLE}, zipfile.ZIP_BZIP2),
    "is empty": zipped({}),
    r"2 logs \(a.csv, b.csv\)": zipped({"a.csv": TABLE, "b.csv": TABLE}),
    r"2 logs \(a, b\)": zipped({"a/Location.csv": location([1]), "b/Location.csv": location([1])}),
    "no log of a known format, only a.txt, b.txt": zipped({"a.txt": "Hello", "b.txt": "there"}),
    "a.bin: it is a binary file": zipped({"a.bin": bytes(range(32))}),
    "inside another": zipped({"a.zip": zipped({"a.csv": TABLE})}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_cause(cause):
    with pytest.raises(pads.InputError, match=cause):
        read(REFUSED[cause])


def test_a_folder_that_is_no_export(save):
    with pytest.raises(pads.InputError, match="no Sensor Logger export"):
        open_recording(save(TABLE, "trip/Location.csv").parent)


def test_too_many_members(save, monkeypatch):
    monkeypatch.setattr(limits, "MOST_MEMBERS", 3)
    folder = [save("", f"many/{i}") for i in range(4)][-1].parent
    with pytest.raises(pads.InputError, match="over 3 files"):
        open_recording(folder)
    with pytest.raises(pads.InputError, match="over 3 files"):
        read(zipped(dict.fromkeys("abcd", "")))
    huge = zipped({str(i): "" for i in range(300)})
    monkeypatch.delattr(zipfile, "ZipFile")  # refused before its directory is read
    with pytest.raises(pads.InputError, match="over 3 files"):
        read(huge)


def test_the_unpacked_size_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 1 << 16)
    with pytest.raises(pads.InputError, match="times its size"):
        read(zipped({"log.csv": TABLE, "filler": bytes(1 << 20)}))
    # Neither layer is over the ratio by itself.
    padded = gzip.compress(TABLE + (b" " * 999 + b"\n") * 1000, compresslevel=1)
    assert fixes(padded) == fixes(TABLE)
    with pytest.raises(pads.InputError, match="times its size"):
        read(zipped({"log.csv.gz": padded}))


def test_nothing_is_extracted(save, tmp_path, monkeypatch):
    path = save(zipped({"../escaped.csv": TABLE}), "inner/log.zip")
    monkeypatch.chdir(path.parent)
    assert list(pads.read(path)) == fixes(TABLE)
    assert set(tmp_path.rglob("*")) == {path.parent, path}


def test_damage_gives_verdicts_or_an_error(capfd):
    random, content = np.random.default_rng(0), zipped({"log.csv": TABLE, "notes.txt": "Sunny."})
    survives((mutated(content, random) for _ in range(300)), capfd)


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, bz2.compress])
def test_packed_files_may_be_joined_or_cut_and_their_size_is_limited(pack, monkeypatch, capfd):
    assert (
        fixes(pack(TABLE[:20]) + bytes(4) + pack(TABLE[20:]))
        == fixes(pack(pack(TABLE)))
        == fixes(TABLE)
    )
    assert "cut off" in read(pack(TABLE) + pack(TABLE)[:12])[1].notes[0]
    with pytest.raises(pads.InputError, match="more than 2 times"):
        read(pack(pack(pack(TABLE))))
    random = np.random.default_rng(0)
    survives([pack(TABLE), *(mutated(pack(TABLE), random) for _ in range(100))], capfd)
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 1 << 16)
    with pytest.raises(pads.InputError, match="times its size"):
        read(pack(TABLE + b"\n" * (1 << 22)))
