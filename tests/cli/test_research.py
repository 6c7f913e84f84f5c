import re

from benchmarks.android_log import write_log
from gnss_pads.evaluation.api import RESULT_NAMES
from gnss_pads.evaluation.devices import PHONE
from gnss_pads.evaluation.simulator import simulate
from gnss_pads.methods.pads.literal import READINGS
from tests.cli.support import table


def test_fit_then_detect(run, log, tmp_path):
    write_log(simulate(PHONE, 100, 1).observations, tmp_path / "benign.txt")
    fitted = run("fit", "benign.txt", "-o", "p.json", "--method", "pads-n", "--set", "window=10")
    assert (fitted.code, "little data" in fitted.err) == (0, True)
    out = run("detect", log, "--profile", "p.json").out
    assert "SPOOFED" in out
    assert "pads-n, profile p.json" in out


def test_fit_warns_of_data_that_would_make_a_harmful_profile(run, save):
    lines = (f"{t},wifi,48,11\n{t},gnss,49,11\n" for t in range(40))
    warnings = run("fit", save("time,source,lat,lon\n" + "".join(lines)), "-o", "p.json").err
    assert "looks spoofed" in warnings
    assert "never moved" in warnings


def test_simulate_then_detect_with_stations(run, tmp_path):
    arguments = "simulate urban --duration 40 --attack jump --start 20 --seed 3 -o"
    assert "20 are over 10 m off" in run(*arguments.split(), "a.csv").err
    run(*arguments.split(), "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    labels = [row["label"] for row in table((tmp_path / "a.truth.csv").read_text())]
    # The file has the scans and their positions. Either gives the same, and both count once.
    plain = run("detect", "a.csv", "-o", "-").out
    assert labels == ["0"] * 20 + ["1"] * 20
    assert [row["alarm"] for row in table(plain)] == ["0"] * 21 + ["1"] * 19
    assert run("detect", "a.csv", "--stations", "a.stations.csv", "-o", "-").out == plain

    lines = (tmp_path / "a.csv").read_text().splitlines(keepends=True)
    scans = [line for line in lines if not re.search(r",(wifi|cell),\d", line)]
    (tmp_path / "scans.csv").write_text("".join(scans).replace(",wifi-", ",other-"))
    assert "Give --stations" in run("detect", "scans.csv", "--method", "sop").out
    out = run("detect", "scans.csv", "--stations", "a.stations.csv").out
    assert "SPOOFED: 19 of 40" in out
    assert f"{''.join(scans).count(',wifi-')} skipped for an unknown station" in out


def test_inject_changes_only_the_attacked_fixes(run, tmp_path):
    write_log(simulate(PHONE, 40, 1).observations, tmp_path / "benign.txt")
    assert (
        run(*["inject", "benign.txt", "-o", "x.csv", "--attack", "jump", "--start", "30"]).code == 0
    )
    before = table(run("convert", "benign.txt", "-o", "-").out)
    after = table((tmp_path / "x.csv").read_text())
    changed = [old for old, new in zip(before, after, strict=True) if old != new]
    truth = table((tmp_path / "x.truth.csv").read_text())
    assert len(changed) == 10
    assert [(r["time"], r["lon"]) for r in truth if r["label"] == "1"] == [
        (r["time"], r["lon"]) for r in changed
    ]


def test_a_small_version_of_the_papers_evaluation(run, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "140")
    # Fewer thresholds, since each costs a run of every method. Workers would not see this.
    monkeypatch.setattr("gnss_pads.evaluation.trials.FLAGGED_SHARES", (0, 0.035, 0.17))
    monkeypatch.setattr("gnss_pads.api.fitting.SEARCH_STEPS", 3)
    result = run("evaluate", "--paper", "--count", "2", "--jobs", "1", "--out-dir", "out")
    assert (result.code, result.err) == (0, "")
    assert "village: 2 recordings" in result.out
    assert {path.name for path in tmp_path.glob("out/*")} == set(RESULT_NAMES) - {"omitted.csv"}
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in tmp_path.glob("out/*.png"))
    detection, recovery, sweeps = (
        table((tmp_path / "out" / f"{name}.csv").read_text())
        for name in ("detection", "recovery", "sweeps")
    )
    assert (len(detection), len(recovery), len(sweeps)) == (2 * 13 * 5, 2 * 14, 14 * 5)
    vehicle = {row["method"]: float(row["median_m"]) for row in recovery[:14]}
    assert vehicle["pads-a"] < vehicle["sop"] < 10 < vehicle["gnss"]
    assert vehicle["pads-o"] < 10 < min(vehicle["kf-literal"], vehicle["pf-literal"])
    assert float(detection[1]["caught"]) > 0.85  # pads-a on vehicle, at 10 % false alarms
    assert re.search(r"pads-a .* 88 to 99 +1\.87", result.out)
    steps = [row["method"] for row in table((tmp_path / "out" / "readings.csv").read_text())]
    assert steps == 2 * ["pads-literal", *(f"with {each}" for each in READINGS), "pads-a"]
