"""Simulated fixes in the formats of watches, flight recorders, autopilots and spreadsheets."""

import io
import json
import struct
from datetime import UTC, datetime

import polars as pl

FIT_EPOCH_S, GPS_EPOCH_S, LEAP_S = 631_065_600, 315_964_800, 18


def moment(utc):
    return datetime.fromtimestamp(utc, UTC)


def iso(utc):
    return moment(utc).isoformat().replace("+00:00", "Z")


def tcx(fixes):
    points = "".join(
        f"<Trackpoint><Time>{iso(f.utc)}</Time><Position><LatitudeDegrees>{f.lat}</LatitudeDegrees>"
        f"<LongitudeDegrees>{f.lon}</LongitudeDegrees></Position>"
        "<AltitudeMeters>410.0</AltitudeMeters><HeartRateBpm><Value>120</Value></HeartRateBpm>"
        "</Trackpoint>\n"
        for f in fixes
    )
    start = iso(fixes[0].utc)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<TrainingCenterDatabase xmlns="http://www.garmin.com/xmlschemas/TrainingCenterDatabase/v2">\n'
        f'<Activities><Activity Sport="Biking"><Id>{start}</Id><Lap StartTime="{start}"><Track>\n'
        f"{points}</Track></Lap></Activity></Activities></TrainingCenterDatabase>\n"
    ).encode()


def kml_document(body):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2" '
        f'xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>\n{body}</Document></kml>\n'
    ).encode()


def kml(fixes, *, in_turns=False):
    whens = [f"<when>{iso(f.utc)}</when>\n" for f in fixes]
    coords = [f"<gx:coord>{f.lon} {f.lat} 410</gx:coord>\n" for f in fixes]
    lines = map("".join, zip(whens, coords, strict=True)) if in_turns else whens + coords
    return kml_document(f"<Placemark><gx:Track>\n{''.join(lines)}</gx:Track></Placemark>\n")


def igc(fixes):
    def angle(degrees, width, sides):
        whole, thousandths = divmod(round(abs(degrees) * 60_000), 60_000)
        return f"{whole:0{width}}{thousandths:05}{sides[degrees < 0]}"

    records = (
        f"B{moment(f.utc):%H%M%S}{angle(f.lat, 2, 'NS')}{angle(f.lon, 3, 'EW')}A0038000410\r\n"
        for f in fixes
    )
    return f"AXXXABC\r\nHFDTE{moment(fixes[0].utc):%d%m%y}\r\n{''.join(records)}".encode()


def fit_message(local, number, fields, rows, order="<"):
    """`fields` has each one's number and struct code."""
    types = {"B": 2, "H": 0x84, "i": 0x85, "I": 0x86}
    definition = struct.pack(f"{order}BxBHB", 0x40 | local, order == ">", number, len(fields))
    definition += b"".join(bytes([n, struct.calcsize(c), types[c]]) for n, c in fields.items())
    layout = struct.Struct(f"{order}B{''.join(fields.values())}")
    return definition + b"".join(layout.pack(local, *row) for row in rows)


def fit_file(body):
    def with_crc(data):
        crc = 0
        for byte in data:
            crc ^= byte
            for _ in range(8):
                crc = crc >> 1 ^ 0xA001 * (crc & 1)
        return data + struct.pack("<H", crc)

    body = fit_message(0, 0, {0: "B"}, [(4,)]) + body
    return with_crc(with_crc(struct.pack("<BBHI4s", 14, 0x20, 2100, len(body), b".FIT")) + body)


def fit(fixes, *, before=b"", order="<"):
    """Its records have a height of 410 m, a speed of 5 m/s and a heart rate."""
    rows = (
        (int(f.utc) - FIT_EPOCH_S, round(f.lat / 180 * 2**31), round(f.lon / 180 * 2**31))
        for f in fixes
    )
    fields = {253: "I", 0: "i", 1: "i", 2: "H", 6: "H", 3: "B"}
    return fit_file(
        before + fit_message(1, 20, fields, [(*r, 4550, 5000, 120) for r in rows], order)
    )


_DATAFLASH = {
    "FMT": (128, "BBnNZ", "BB4s16s64s", "Type,Length,Name,Format,Columns"),
    "GPS": (
        1,
        "QBBIHBcLLefff",
        "QBBIHBhiiifff",
        "TimeUS,I,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt,Spd,GCrs,VZ",
    ),
    "GPA": (2, "QBCCCC", "QBHHHH", "TimeUS,I,VDop,HAcc,VAcc,SAcc"),
    "IMU": (3, "QBffffff", "QBffffff", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ"),
    "BARO": (4, "QBf", "QBf", "TimeUS,I,Press"),
    "MAG": (5, "QBhhh", "QBhhh", "TimeUS,I,MagX,MagY,MagZ"),
    "UBX1": (6, "QBHBH", "QBHBH", "TimeUS,Instance,noisePerMS,jamInd,agcCnt"),
    "POS": (7, "QLL", "Qii", "TimeUS,Lat,Lng"),
}


def dataflash(fixes, *, boot_s=100):
    """A second receiver and the filter's position are 1 km further north."""

    def record(name, *values):
        kind, _, codes, _ = _DATAFLASH[name]
        return b"\xa3\x95" + struct.pack(f"<B{codes}", kind, *values)

    records = [
        record(
            "FMT",
            kind,
            3 + struct.calcsize(f"<{codes}"),
            *map(str.encode, (name, letters, columns)),
        )
        for name, (kind, letters, codes, columns) in _DATAFLASH.items()
    ]
    for f in fixes:
        us, lat, lon = round((boot_s + f.time) * 1e6), round(f.lat * 1e7), round(f.lon * 1e7)
        week, ms = divmod(round((f.utc + LEAP_S - GPS_EPOCH_S) * 1e3), 604_800_000)
        records.append(record("UBX1", us, 0, 90, 7, 1170))
        for i in (0, 1):
            records += [
                record("IMU", us, i, 0, 0, 0.25 * i, 0, 0, -9.75),
                record("GPS", us, i, 3, ms, week, 12, 90, lat + i * 90_000, lon, 41_000, 5, 90, -1),
                record("GPA", us, i, 120, 150 + i, 250, 30),
            ]
        records += [record("BARO", us, 0, 96_500), record("MAG", us, 0, 150, 20, 480)]
        records.append(record("POS", us, lat + 90_000, lon))
    return b"".join(records)


def mavlink_packets(fixes, *, version=2, imu_hz=10, boot_s=100, system=1):
    """Yield each packet and its Unix time. The filter's position is 1 km further north."""
    from pymavlink.dialects.v10 import common as v1
    from pymavlink.dialects.v20 import common as v2

    link = (v1 if version == 1 else v2).MAVLink(None, system, 1)
    accuracies = () if version == 1 else (0, 1500, 2500, 300)
    for f in fixes:
        us, lat, lon = round((boot_s + f.time) * 1e6), round(f.lat * 1e7), round(f.lon * 1e7)
        messages = [
            link.heartbeat_encode(2, 3, 0, 0, 0),
            link.gps_raw_int_encode(us, 3, lat, lon, 410_000, 90, 120, 500, 9000, 12, *accuracies),
            link.global_position_int_encode(us // 1000, lat + 90_000, lon, 0, 0, 0, 0, 0, 0),
            link.scaled_pressure_encode(us // 1000, 965.0, 0, 0),
            *(
                link.raw_imu_encode(
                    us + 1_000_000 * i // imu_hz, 0, 0, -1000, 0, 0, 2, 150, 20, 480
                )
                for i in range(imu_hz)
            ),
        ]
        yield from ((message.pack(link), f.utc) for message in messages)


def tlog(fixes, **options):
    packets = mavlink_packets(fixes, **options)
    return b"".join(struct.pack(">Q", round(utc * 1e6)) + packet for packet, utc in packets)


def owntracks(fixes):
    messages = (
        {"_type": "location", "lat": f.lat, "lon": f.lon, "tst": f.utc, "vel": 18} for f in fixes
    )
    return "".join(f"{iso(it['tst'])}\t*\t{json.dumps(it)}\n" for it in messages).encode()


def gpsd_list(fixes, indent=1):
    reports = [
        {"class": "TPV", "mode": 3, "time": iso(f.utc), "lat": f.lat, "lon": f.lon} for f in fixes
    ]
    return json.dumps(reports, indent=indent).encode()


def frame(fixes):
    rows = [(moment(f.utc).replace(tzinfo=None), f.lat, f.lon) for f in fixes]
    return pl.DataFrame(rows, ["Time", "Latitude", "Longitude"], orient="row")


def parquet(fixes):
    frame(fixes).write_parquet(file := io.BytesIO())
    return file.getvalue()


def sheets(**rows_by_name):
    import xlsxwriter

    options = {"in_memory": True, "default_date_format": "dd/mm/yy hh:mm"}
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        book.set_properties({"created": datetime(2024, 1, 1)})
        for name, rows in rows_by_name.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


def xlsx(fixes):
    table = frame(fixes)
    return sheets(Track=[table.columns, *table.rows()])


def xls(fixes):
    import xlwt

    table, book = frame(fixes), xlwt.Workbook()
    sheet, styles = (
        book.add_sheet("Track"),
        [xlwt.easyxf(num_format_str=each) for each in ("d/m/yy h:mm", "0.00", "0.00")],
    )
    for number, row in enumerate([table.columns, *table.rows()]):
        for column, value in enumerate(row):
            sheet.write(number, column, value, styles[column])
    book.save(file := io.BytesIO())
    return file.getvalue()


WRITERS = {
    each.__name__: each
    for each in (fit, tcx, igc, kml, dataflash, tlog, owntracks, gpsd_list, parquet, xlsx, xls)
}
