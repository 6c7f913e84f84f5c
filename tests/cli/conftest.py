import sys
from types import SimpleNamespace

import pytest

from benchmarks.android_log import write_log
from gnss_pads.cli import main
from gnss_pads.evaluation.devices import PHONE
from gnss_pads.evaluation.simulator import simulate
from tests.support import jump


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["gnss-pads", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stopped.value.code, out=out, err=err)

    return call


@pytest.fixture
def log(tmp_path):
    write_log(simulate(PHONE, 60, 0, attack=jump(30, 40, 5000)).observations, tmp_path / "log.txt")
    return "log.txt"
