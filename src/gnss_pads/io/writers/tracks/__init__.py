"""A cleaned track in the formats that maps and sports sites read. Each is a function to bytes."""

from collections.abc import Callable

from gnss_pads.io.activity import Activity
from gnss_pads.io.writers.tracks import fit, geojson, gpx, kml, table, tcx

TRACK_FORMATS: dict[str, Callable[[Activity], bytes]] = {
    "gpx": gpx.encoded,
    "tcx": tcx.encoded,
    "fit": fit.encoded,
    "kml": kml.encoded,
    "geojson": geojson.encoded,
    "csv": table.encoded,
}
