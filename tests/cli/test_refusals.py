import pytest

from gnss_pads.report.episodes import Findings
from tests.cli.support import BENIGN, SPOOFED


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("detect a.csv a.txt --out-dir out", "would overwrite that of a.csv"),
        ("detect a.csv --out-dir .", "would overwrite the input a.csv"),
        ("detect a.csv -o link.csv", "would overwrite the input a.csv"),
        ("convert a.csv -o ./a.csv", "would overwrite the input"),
        ("fit a.csv -o a.csv", "would overwrite the input"),
        ("detect a.csv -o .", "it is a folder"),
        ("detect a.csv -o nowhere/x.csv", "nowhere/x.csv: cannot be written"),
        ("detect a.csv --out-dir a.txt", "a.txt: the folder cannot be made"),
        ("detect a.csv -o new/", "new/: cannot be written"),
        ("detect a.csv --stations a.txt", "a.txt: the header has no column 'station'"),
        ("detect a.csv --positioning guess", "no positioning 'guess'"),
        ("detect a.csv --method kf --set window=5", "this method has none"),
        ("simulate moon -o x.csv", "no scenario 'moon'"),
        ("simulate -o x.csv --attack laser", "no attack 'laser'; choose from two-stage"),
        ("simulate -o x.csv --size 5", "need an --attack"),
        ("simulate -o x.csv --duration 0", "the duration must lie"),
        ("simulate -o x.csv --track a.csv", "a.csv: a track needs at least 5"),
        ("inject a.csv -o x.csv --attack jump --start 9", "the last GNSS fix is at 0 s"),
        ("inject a.csv -o x.csv --attack jump --size -1", "must be above 0"),
        ("inject a.csv -o x.csv --attack jump --truth a.csv", "would overwrite the input"),
        ("evaluate", "name a scenario"),
        ("evaluate moon", "moon: no such file, folder or scenario"),
        ("evaluate urban --method magic", "no method 'magic'"),
        ("evaluate urban --method kf --set window=5", "none of these methods has"),
        ("evaluate a.csv", "a.csv: found no truth"),
        ("evaluate a.csv --truth a.txt", "no benign data to fit on"),
        ("evaluate a.csv --truth a.txt --fit-on link.csv", "must not share a recording"),
        ("convert a.csv -o x.parquet", "written as CSV"),
        ("simulate -o x.gpx", "written as CSV"),
        ("detect a.csv -o x.json", "-o does not write .json; use .csv, .jsonl"),
        ("detect a.csv -o x.html", "--report writes the page"),
        ("detect --report a.txt a.csv", "a.txt: the report is a web page"),
        ("detect a.csv a.txt --report nowhere/x.html", "nowhere/x.html: cannot be written"),
        ("detect a.csv a.txt --episodes nowhere/x.csv", "nowhere/x.csv: cannot be written"),
        ("detect --summary a.txt a.csv", "a.txt: name the table .csv or .parquet"),
        ("detect a.txt --summary x.csv --episodes x.csv", "would overwrite that of --summary"),
        ("detect a.csv a.txt --with link.csv", "--with adds to one recording"),
        ("detect a.csv --resume", "--resume needs --out-dir"),
        ("detect a.csv --jobs 0", "must be at least 1"),
        ("detect a.csv --jobs 2 --scheduler tcp://127.0.0.1:1", "not both"),
        ("detect a.csv --scheduler=", "address is empty"),
        ("detect a.csv --scheduler nonsense://127.0.0.1:1", "not a Dask scheduler's address"),
        ("detect a.csv a.txt --jobs 2 --method magic -o x.csv", "no method 'magic'"),
        ("detect a.csv link.csv --method magic --out-dir out", "no method 'magic'"),
        ("detect *.nmea -o x.csv", "*.nmea: no recording matches"),
        ("detect a.csv --report link.html", "--report would overwrite the input a.csv"),
        ("detect a.txt -o link.csv --report link.html", "would overwrite that of -o"),
        ("detect a.csv -o x.gpx --report nowhere/x.html", "nowhere/x.html: cannot be written"),
        ("detect none.csv -o x.geojson --report x.html", "none.csv: no such file"),
        ("demo --report x.pdf", "name it .html"),
        ("detect a.* -o a.txt", "would overwrite the input a.txt"),
        ("detect a.csv --profile a.txt", "a.txt: not a profile"),
        ("detect a.csv --profile none.json", "none.json: no such file"),
        ("detect a.csv --method magic", "no method 'magic'"),
        ("detect a.csv --set window", "NAME=VALUE"),
        ("detect a.csv --method pads-a --set degree=9", "degree must lie between 1 and 3"),
        ("detect a.csv --set window=5", "are for pads-a, pads-n and pads-o"),
        ("detect a.csv --anchor 48", "such as 59.35,18.07,20: give two or three numbers"),
        ("detect a.csv --anchor 95,11", "lat must lie between -90 and 90"),
        ("detect a.csv --anchor 48,11,-1", "the radius must lie between"),
        ("detect a.csv --anchor 48,11 --method kf", "only pads-field can use an anchor"),
        ("fit a.csv -o p.json", "a.csv: only 1 GNSS fixes"),
        ("fit a.csv none.csv -o p.json", "none.csv: no such file"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_everything_as_it_was(
    run, save, tmp_path, arguments, cause
):
    save(BENIGN, "a.csv"), save(BENIGN, "a.txt")
    (tmp_path / "link.csv").symlink_to("a.csv")
    (tmp_path / "link.html").symlink_to("a.csv")
    result = run(*arguments.split())
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == dict.fromkeys(
        ("a.csv", "a.txt", "link.csv", "link.html"), BENIGN
    )


@pytest.mark.parametrize(
    ("flag", "name"), [("-o", "out.csv"), ("-o", "out.parquet"), ("--report", "out.html")]
)
def test_an_interrupted_run_keeps_the_old_output(run, save, tmp_path, monkeypatch, flag, name):
    def interrupt(self, verdict):
        if verdict.time == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Findings, "add", interrupt)
    old = save("precious", name)
    assert run("detect", save(SPOOFED), flag, old).code == 130
    assert old.read_text() == "precious"
    assert len(list(tmp_path.iterdir())) == 2
