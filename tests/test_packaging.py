"""The wheel, unpacked away from the checkout, is a working product."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.build import build_wheel

ROOT = Path(__file__).parents[1]


def test_the_wheel_runs_where_no_cache_can_be_written(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    assert (site / "gnss_pads" / "py.typed").exists()
    sources = (each for each in (ROOT / "src").rglob("*.*") if "__pycache__" not in each.parts)
    assert all((site / each.relative_to(ROOT / "src")).exists() for each in sources)
    # A file in the folder's place stops root too, which permissions would not.
    for package in list(site.rglob("__init__.py")):
        (blocker := package.with_name("__pycache__")).touch()
    code = "import gnss_pads.cli as cli; print(cli.__file__); cli.main()"
    result = subprocess.run(
        [sys.executable, "-c", code, "demo", "--method", "kf"],
        cwd=tmp_path,
        env=os.environ
        | {"PYTHONPATH": str(site), "HOME": str(blocker), "XDG_CACHE_HOME": str(blocker)}
        | {"NUMBA_OPT": "0"},  # which compiles sooner, as does this method
        capture_output=True,
        text=True,
        check=True,
    )
    assert result.stdout.startswith(str(site))
    assert "SPOOFED" in result.stdout
    assert "gnssPads.mount(" in (tmp_path / "gnss-pads-demo.html").read_text("utf-8")
