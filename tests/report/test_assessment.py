from datetime import UTC, datetime, timedelta, timezone

import polars as pl
import pytest

import gnss_pads as pads
from tests.report.support import jammed_boat
from tests.support import EXAMPLES

PHONE = EXAMPLES / "phone.txt.gz"


def test_one_call_gives_the_verdicts_episodes_outages_summary_and_report(tmp_path):
    (path := tmp_path / "boat.csv").write_text(jammed_boat())
    result = pads.assess(path)
    assert result.verdicts.equals(pads.to_frame(pads.detect(path)))
    assert result.outages.rows() == [(119, 180, "jamming")]
    assert result.episodes["fixes"].sum() == result.verdicts["alarm"].sum() > 100
    assert repr(result).startswith("SPOOFED: ")
    with pytest.raises(pads.InputError, match="a web page of its own"):
        result.write_report(path)


def test_a_notebook_draws_the_report_in_a_frame(visit):
    page = visit(pads.assess(PHONE)._repr_html_()).page
    assert page.frame_locator("iframe").locator(".overview [data-name=cleaned]").get_attribute("d")


def test_a_table_of_devices_needs_one_named():
    vans = pl.DataFrame({"device": list("aab"), "time": [0, 1, 0], "lat": 59.0, "lon": 18.0})
    assert len(pads.assess(vans, device="a").verdicts) == 2
    for device in (None, "c"):
        with pytest.raises(pads.InputError, match="the devices a, b"):
            pads.assess(vans, device=device)


def test_observations_become_a_frame_that_gives_the_same_verdicts():
    frame = pads.to_frame(pads.read(PHONE))
    assert set(frame["source"]) == {"gnss", "network", "motion"}
    assert list(pads.detect(frame)) == list(pads.detect(PHONE))


@pytest.mark.parametrize("zone", [UTC, timezone(timedelta(hours=3)), None])
def test_a_fix_takes_a_datetime(zone):
    moment = datetime.fromtimestamp(1.75e9, zone or UTC).replace(tzinfo=zone)
    fix = pads.Fix(time=moment, source="gnss", lat=1, lon=2, utc=moment)
    assert fix.time == fix.utc == 1.75e9


@pytest.mark.parametrize("job", [pads.assess, pads.clean])
def test_a_station_tables_bad_rows_give_a_warning(save, job):
    with pytest.warns(UserWarning, match="1 bad row"):
        job(PHONE, stations=save("station,lat,lon\na,59.35,18.07\nb,north,18\n"))
