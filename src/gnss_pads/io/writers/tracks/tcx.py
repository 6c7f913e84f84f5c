"""Training Center XML: an activity for each outing, and a lap for each segment."""

from __future__ import annotations

from collections.abc import Iterator

from gnss_pads.io.activity import Activity, Point
from gnss_pads.io.writers.tracks import text
from gnss_pads.io.writers.tracks.text import around, moment, tag, whole
from gnss_pads.io.writers.tracks.totals import Totals, laps

_SPORTS = {"running": "Running", "cycling": "Biking"}


def encoded(activity: Activity) -> bytes:
    return text.document(_lines(activity))


def _lines(activity: Activity) -> Iterator[str]:
    yield f"<!-- {text.CREATOR} -->"
    yield (
        "<TrainingCenterDatabase "
        'xmlns="http://www.garmin.com/xmlschemas/TrainingCenterDatabase/v2" '
        f'xmlns:ns3="http://www.garmin.com/xmlschemas/ActivityExtension/v2" {text.NAMESPACE}>'
    )
    yield "<Activities>"
    for outing in activity.outings:
        yield f'<Activity Sport="{_SPORTS.get(outing.sport, "Other")}">'
        yield tag("Id", moment(outing.segments[0][0].utc))
        for segment, totals in laps(outing):
            yield from (_lap(totals), "<Track>", *map(_point, segment), "</Track></Lap>")
        yield f"{tag('Notes', outing.name or outing.device)}</Activity>"
    yield "</Activities></TrainingCenterDatabase>"


def _lap(totals: Totals) -> str:
    return (
        f'<Lap StartTime="{moment(totals.start)}">'
        f"{tag('TotalTimeSeconds', round(totals.seconds, 3))}"
        f"{tag('DistanceMeters', round(totals.distance, 1))}"
        f"{tag('MaximumSpeed', round(totals.top_speed, 2))}<Calories>0</Calories>"
        f"{around('AverageHeartRateBpm', tag('Value', totals.mean_heart_rate))}"
        f"{around('MaximumHeartRateBpm', tag('Value', totals.top_heart_rate))}"
        "<Intensity>Active</Intensity><TriggerMethod>Manual</TriggerMethod>"
    )


def _point(point: Point) -> str:
    lon = point.lon and point.lon - 360 * (point.lon >= 180)
    watts = around("ns3:TPX", tag("ns3:Watts", whole(point, "watts")))
    return (
        f"<Trackpoint><Time>{moment(point.utc)}</Time>"
        f"{around('Position', tag('LatitudeDegrees', point.lat) + tag('LongitudeDegrees', lon))}"
        f"{tag('AltitudeMeters', point.altitude)}{tag('DistanceMeters', round(point.distance, 1))}"
        f"{around('HeartRateBpm', tag('Value', whole(point, 'heart_rate') or None))}"
        f"{tag('Cadence', whole(point, 'cadence'))}"
        f"{around('Extensions', watts + text.marks(point))}</Trackpoint>"
    )
