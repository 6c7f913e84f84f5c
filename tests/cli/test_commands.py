import gzip
import os
import re
import subprocess
import tempfile
from html import unescape
from pathlib import Path

import polars as pl
import pytest

from gnss_pads.model.verdicts import COLUMNS
from tests.cli.support import BENIGN, COMMAND, SPOOFED, table


def test_demo_catches_its_attack(run):
    result = run("demo")
    assert result.code == 0
    assert "SPOOFED" in result.out
    assert "86 of 87 attacked fixes caught, 0 of 210 benign" in result.out


def test_demo_overwrites_its_own_report_and_nobody_elses(run, save, tmp_path):
    theirs = save("<title>My notes</title>", "gnss-pads-demo.html")
    for _ in range(2):
        assert "The report is in gnss-pads-demo-2.html" in run("demo").out
    assert theirs.read_text() == "<title>My notes</title>"
    assert "SPOOFED" in (tmp_path / "gnss-pads-demo-2.html").read_text("utf-8")
    assert len(list(tmp_path.iterdir())) == 2


def test_demo_writes_where_it_is_told(run, tmp_path):
    assert "The report is in my.html" in run("demo", "--report", "my.html", "-o", "v.parquet").err
    assert {path.name for path in tmp_path.iterdir()} == {"my.html", "v.parquet"}
    assert len(pl.read_parquet(tmp_path / "v.parquet")) == 300


def test_demo_finds_a_place_when_the_folder_cannot_be_written(run, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    # A removed folder stops root too, which permissions would not.
    (gone := tmp_path / "gone").mkdir()
    monkeypatch.chdir(gone)
    gone.rmdir()
    result = run("demo")
    (written,) = tmp_path.glob("*/gnss-pads-demo.html")
    assert (result.code, str(written) in result.out) == (0, True)


def test_the_report_says_what_the_summary_says(run, save, tmp_path):
    path = save(SPOOFED + "3,gnss,x,11\n", "private/trip.csv")
    result = run("detect", path, "--report", "a.html")
    assert result.err == "The report is in a.html\n"
    html = (tmp_path / "a.html").read_text("utf-8")
    text = unescape(re.sub("<.*?>", "", html[html.index("<body>") : html.index("<footer>")]))
    for line in result.out.splitlines()[1:]:
        assert all(part in text for part in re.split(" {2,}", line))
    assert "line 5: lat 'x' is not a number" in text
    assert tmp_path.name not in html
    again = [*COMMAND, "detect", path, "--report", "b.html"]
    subprocess.run(again, check=True, capture_output=True)
    assert (tmp_path / "b.html").read_bytes() == (tmp_path / "a.html").read_bytes()


def test_a_partly_checked_log_is_no_clean_bill(run, save):
    lines = (f"{t},wifi,48,11\n" * (t >= 30) + f"{t},gnss,48,11\n" for t in range(100))
    out = run("detect", save("time,source,lat,lon\n" + "".join(lines))).out
    assert re.search(r"NO SPOOFING FOUND: .* 3\d could not be checked", out)


def test_the_extension_chooses_the_format(run, save, tmp_path):
    save(BENIGN, "a.csv"), save(SPOOFED, "c.csv")
    assert run("detect", "a.csv", "b.csv", "c.csv", "-o", "all.JSONL").code == 2
    assert pl.read_ndjson(tmp_path / "all.JSONL")["recording"].to_list() == [
        "a.csv",
        "c.csv",
        "c.csv",
    ]


def test_the_summary_says_when_why_and_where(run, log):
    result = run("detect", log)
    assert (result.code, result.err) == (0, "")
    for words in (
        "SPOOFED: 9 of 60 GNSS fixes, in 1 episode",
        "0:00:31 to 0:00:39 after the first fix, 9 fixes, up to 5.0 km off",
        "GNSS disagrees with the network position",
        "Really at",
        "2,951 accelerometer",
    ):
        assert words in result.out
    assert "false alarms" not in result.out


def test_the_summary_says_when_there_is_nothing_to_check_against(run, save):
    out = run("detect", save("time,source,lat,lon\n0,fused,48,11\n1,gnss,48,11\n2,gnss,x,11\n")).out
    assert "UNVERIFIED: there is nothing to check GNSS against" in out
    assert "1 fused" in out
    assert "line 4: lat 'x' is not a number" in out


def test_the_summary_owns_up_to_alarms_that_chance_explains(run, save):
    lines = (f"{t},wifi,48,11\n{t},gnss,{48.0002 if t == 300 else 48},11\n" for t in range(400))
    path = save("time,source,lat,lon\n" + "".join(lines))
    assert "may be false alarms" in run("detect", path, "--method", "pads-a").out


def test_an_anchor_is_evidence(run, save):
    path = save("time,source,lat,lon\n" + "".join(f"{t},gnss,-33.9,18.4\n" for t in range(20)))
    assert "NO SPOOFING FOUND" in run("detect", path, "--anchor", "-33.9,18.4").out
    out = run("detect", path, "--anchor", "-33.91, 18.4, 25").out
    assert "SPOOFED: 20 of 20" in out
    assert "Really at     -33.91000, 18.40000" in out
    assert "disagrees with the known position" in out


def test_standard_output_holds_only_csv(run, log):
    result = run("detect", log, "-o", "-")
    rows = table(result.out)
    assert (tuple(rows[0]), len(rows)) == (COLUMNS, 60)
    assert (rows[30]["time"], rows[30]["utc"]) == ("86430.0", "2025-06-15T15:07:10.000Z")
    assert [(row["state"], row["alarm"]) for row in rows[30:32]] == [
        ("suspect", "0"),
        ("spoofed", "1"),
    ]
    assert "SPOOFED" in result.err


def test_a_converted_file_gives_the_originals_verdicts(run, log, tmp_path):
    with (tmp_path / log).open("a") as file:
        file.writelines(f"OrientationDeg,1,{86_410 + i}000000007,10.0,2.0,-3.0\n" for i in range(9))
    assert "9 orientation" in run("convert", log, "-o", "native.csv").err
    assert run("detect", "native.csv", "-o", "-").out == run("detect", log, "-o", "-").out
    assert run("convert", "native.csv", "-o", "-").out == (tmp_path / "native.csv").read_text()


@pytest.mark.parametrize(
    ("contents", "flags", "code"),
    [
        ([SPOOFED], [], 0),
        ([BENIGN], ["--fail-on-alarm"], 0),
        ([BENIGN, SPOOFED + "3,gnss,49,11\n"], ["--fail-on-alarm"], 1),
        (["", SPOOFED], ["--fail-on-alarm"], 2),
    ],
)
def test_exit_codes(run, save, contents, flags, code):
    assert (
        run("detect", *(save(each, f"{i}.csv") for i, each in enumerate(contents)), *flags).code
        == code
    )


def test_a_bad_file_is_reported_and_the_rest_go_on(run, save):
    save(BENIGN, "=a.csv"), save(SPOOFED, "c.csv")
    result = run("detect", "=a.csv", "b.csv", "c.csv", "-o", "-")
    assert [row["recording"] for row in table(result.out)] == ["'=a.csv", "c.csv", "c.csv"]
    assert "gnss-pads: b.csv: no such file or directory\n" in result.err


def test_results_are_named_after_their_inputs(run, save, tmp_path):
    inputs = save(gzip.compress(BENIGN.encode()), "in/a/x.1.csv.gz"), save(SPOOFED, "in/b/x.1.txt")
    assert run("detect", *inputs, "--out-dir", "out").code == 0
    written = {
        str(p.relative_to(tmp_path)): len(table(p.read_text())) for p in tmp_path.glob("out/*/*")
    }
    assert written == {"out/a/x.1.csv": 1, "out/b/x.1.csv": 2}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("flags", [[], ["-o", "-"]])
def test_a_full_disk_is_one_line(save, flags):
    with Path("/dev/full").open("w") as full:
        command = [*COMMAND, "detect", save(BENIGN), *flags]
        result = subprocess.run(
            command, stdout=full, stderr=subprocess.PIPE, text=True, check=False
        )
    assert result.returncode == 2
    assert result.stderr.endswith("standard output cannot be written: no space left on device\n")


def test_text_from_a_file_stays_text(run, save):
    path = save(BENIGN + "2,=cmd[bold]\x1b[2J,48,11\n", "[red]\x1b.csv")
    out = run("detect", path).out
    assert "[red]\\x1b.csv" in out
    assert "=cmd[bold]\\x1b[2j" in out
    assert table(run("convert", path, "-o", "-").out)[-1]["source"].startswith("'=")


def test_a_closed_pipe_ends_quietly(save):
    path = save("time,source,lat,lon\n" + "".join(f"{i},gnss,48,11\n" for i in range(3000)))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "detect", path, "-o", "-"], **pipes) as process:
        assert process.stdout.readline().startswith(b"time,")
        process.stdout.close()
        assert process.stderr.read() == b""


def test_a_terminal_shows_progress(log, tmp_path):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    options = {"stdout": subprocess.DEVNULL, "cwd": tmp_path, "env": os.environ | {"TERM": "xterm"}}
    shown = b""
    with subprocess.Popen([*COMMAND, "detect", log], stderr=terminal, **options):
        os.close(terminal)
        try:
            while data := os.read(screen, 4096):
                shown += data
        except OSError:  # how Linux says that the other side has closed
            pass
    os.close(screen)
    assert b"Judging log.txt" in shown
