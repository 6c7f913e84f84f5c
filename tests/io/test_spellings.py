"""Times, coordinates and column names as people write them."""

import pytest

import gnss_pads as pads
from tests.io.text_support import NOON, read


def table(*times, header="time;lat;lon", place="48.5;11.25"):
    return "".join(f"{line}\n" for line in (header, *(f"{time};{place}" for time in times)))


@pytest.mark.parametrize(
    "time",
    [
        "2024-06-15T14:00:00+02:00",
        "20240615T120000Z",
        "2024-06-15 12:00:00,000",
        "2024/6/15 7:00:00 -0500",
        "2024-06-15 14:00:00 +0200 CEST",
        "15.06.2024 12:00",
        "15.6.24, 12:00:00",
        "15/06/2024 12:00:00",
        "15-06-2024 12:00:00 UTC",
        "6/15/2024 12:00:00\u202fPM",
        "6/15/24 1:00:00 pm GMT+1",
        "15-Jun-2024 12:00:00",
        "June 15, 2024 at 12:00:00 PM",
        "Sat, 15 Jun 2024 12:00:00 GMT",
        "Sat Jun 15 12:00:00 UTC 2024",
        "Sat Jun 15 2024 14:00:00 GMT+0200 (Central European Summer Time)",
        "2024:06:15 12:00:00",
        "15.06.2024 12.00.00",
        "20240615120000",
        *(f"{NOON:.0f}{zeros}" for zeros in ("", "000", "000000", "000000000")),
    ],
)
def test_each_spelling_gives_the_same_moment(save, time):
    assert read(save(table(time)))[0][0].utc == NOON


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("Date;Time;Latitude (°);Longitude [deg]", "15.06.2024;12:00:00"),
        ("date;time;lat;lon", "2024-06-15 00:00:00;12:00:00"),
        ("date;lat;lng", "2024-06-15 12:00:00"),
        ("utc;lat;lon", "2024-06-15 12:00:00"),
        ("Time (UTC);GPS Lat;GPS Lon", "2024-06-15 12:00:00"),
        ("timestamp_ms;lat;long", f"{NOON:.0f}000"),
    ],
)
def test_usual_headers(save, header, time):
    (fix,), _, _ = read(save(table(time, header=header).encode("cp1252")))
    assert (fix.utc, fix.lat, fix.lon) == (NOON, 48.5, 11.25)


@pytest.mark.parametrize(
    ("header", "place"),
    [
        ("time;lat;N/S;lon;E/W", "48,5;S;11.25;W"),
        ("time;lat;N/S;lon;E/W", "-48.5;S;-11.25;W"),
        ("time;lat;ns;lon;ew", "48.5;South;11.25;West"),
        ("time;lat;lon", "48°30.000'S;011° 15' 00'' W"),
        ("time;lat;lon", "48.5° S;W 11.25"),
        ("time;lat;lon", "-48.5°;\u221211.25°"),
    ],
)
def test_hemispheres_give_the_sign(save, header, place):
    (fix,), _, _ = read(save(table(0, header=header, place=place)))
    assert (fix.lat, fix.lon) == (-48.5, -11.25)


def test_times_without_a_date_run_on_through_midnight(save):
    fixes, _, _ = read(save(table("23:59:59", "00:00:00", "00:00:01.5")))
    assert [(fix.time, fix.utc) for fix in fixes] == [(0, None), (1, None), (2.5, None)]


def test_milliseconds_from_the_start_are_not_seconds(save):
    fixes, _, _ = read(save(table(0, 1500, header="time (ms);lat;lon")))
    assert [fix.time for fix in fixes] == [0, 1.5]


@pytest.mark.parametrize("chunk_bytes", [16, 1 << 20])
@pytest.mark.parametrize("form", ["{day}/06/2024", "06/{day}/2024"])
def test_a_later_row_settles_the_order_of_day_and_month(save, form, chunk_bytes):
    days = [12] * 900 + [13]
    text = table(*(f"{form.format(day=day)} 12:00:00" for day in days))
    fixes, _, _ = read(save(text), chunk_bytes=chunk_bytes * 100)
    assert [fix.utc for fix in fixes] == [NOON + (day - 15) * 86_400 for day in days]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["03/04/2024 10:00:00"], "'03/04/2024 10:00:00' is ambiguous"),
        (["2024-06-15 10:00:00 CST"], "zone .* is a name"),
        (["1.7E+12"] * 3, "line 2: a spreadsheet has rounded the time to 1.7E"),
        (["15.06.2024 12:00"] * 3, "dropped the seconds"),
        (["45458.5", "45458.506944", "45458.513889"], "count of days"),
        (["0.5", "0.50001157", "0.50002315"], "count of days"),
        ([f"12{t // 60:02}{t % 60:02}" for t in range(70)], "seems to be HHMMSS"),
        (["24-06-15 12:00:00"], "the year may come first or last"),
        (["30:01.0", "30:02.0"], "dropped the hour"),
        (["30:01.0"], "time '30:01.0' is not seconds or a date and time"),
    ],
)
def test_what_cannot_be_known_is_refused_with_its_cause(save, times, cause):
    with pytest.raises(pads.InputError, match=cause):
        read(save(table(*times)))


def test_a_spreadsheets_count_of_days_is_read_where_it_cannot_be_seconds(save):
    fixes, _, _ = read(save(table("45458,5", "45458,500012", "45458,500023")))
    assert [fix.utc - NOON for fix in fixes] == pytest.approx([0, 1, 2], abs=0.05)
    assert read(save(table("45458;12:00:00", header="date;time;lat;lon")))[0][0].utc == NOON


def test_units_in_cells_are_converted(save):
    text = table(0, header="time;lat;lon;accuracy;bearing;speed", place="48;11;5 m;90°;7,2 km/h")
    (fix,), _, _ = read(save(text))
    assert (fix.accuracy, fix.course, fix.speed) == (5, 90, pytest.approx(2))


def test_a_table_that_stands_newest_first_is_read_from_the_bottom(save):
    fixes, _, _ = read(save(table(*(NOON - 60 * i for i in range(6)))))
    assert [(fix.time, fix.utc - NOON) for fix in fixes] == [(t, t) for t in range(-300, 1, 60)]


def test_a_later_header_governs_the_rows_below_it(save):
    text = table(0, 1) + table(2, header="time;lon;lat", place="11.25;48.5")
    fixes, _, parse_report = read(save(text))
    assert ([(fix.time, fix.lat) for fix in fixes], parse_report.bad_rows) == (
        [(t, 48.5) for t in range(3)],
        0,
    )


def test_rounded_coordinates_are_no_jumps(save):
    rows = "".join(f"{t},{59.3 + t * 2.7e-5:.3f},18.1\n" for t in range(200))
    assert not any(each.alarm for each in pads.detect(save("time,lat,lon\n" + rows)))


GPSLOGGER = "time,lat,lon,elevation,accuracy,bearing,speed,provider,hdop\n"


def test_gpslogger_rows_keep_their_provider(save):
    rows = [
        '2024-06-15T12:00:00Z,"48,5","11,25",500,30,,,network,',
        '2024-06-15T12:00:01Z,"48,5","11,25",500,4,90,"1,5",gps,"0,8"',
    ]
    (network, gnss), _, parse_report = read(save(GPSLOGGER + "\n".join(rows) + "\n"))
    assert (parse_report.format, network.source, network.accuracy) == (
        "GPSLogger CSV",
        "network",
        30,
    )
    assert (gnss.time, gnss.lat, gnss.speed, gnss.course, gnss.hdop) == (1, 48.5, 1.5, 90, 0.8)


def test_an_empty_provider_column_names_no_provider(save):
    assert read(save(GPSLOGGER + "2024-06-15T12:00:00Z,48,11,,,,,,\n"))[0][0].source == "gnss"


def test_unquoted_decimal_commas_between_commas_are_never_misread(save):
    row = "2012-06-15T12:00:00Z,48,500000,11,250000,500,000000,8,000000,0,000000,0,000000\n"
    with pytest.raises(pads.InputError, match="decimal commas need quotes"):
        read(save(GPSLOGGER + row))


def test_the_number_of_sources_is_limited(save):
    rows = "".join(f"0,wifi:{i},1,1\n" for i in range(1001))
    with pytest.raises(pads.InputError, match="more than 1,000 sources"):
        read(save("time,source,lat,lon\n" + rows))
