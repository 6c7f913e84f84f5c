"""Write simulated observations as a log in the form of GnssLogger 3."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gnss_pads import Fix, Motion
from gnss_pads.evaluation.simulator import START_UTC

BOOT_S = 86_400
HEADER = (
    "# Version: v3.0.6.4 Platform: 14 Manufacturer: none Model: simulated\n"
    "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,AccuracyMeters,"
    "BearingDegrees,UnixTimeMillis,SpeedAccuracyMps,BearingAccuracyDegrees,elapsedRealtimeNanos,"
    "VerticalAccuracyMeters,MockLocation\n"
    "# UncalAccel,utcTimeMillis,elapsedRealtimeNanos,UncalAccelXMps2,UncalAccelYMps2,"
    "UncalAccelZMps2,BiasXMps2,BiasYMps2,BiasZMps2\n"
    "# UncalGyro,utcTimeMillis,elapsedRealtimeNanos,UncalGyroXRadPerSec,UncalGyroYRadPerSec,"
    "UncalGyroZRadPerSec,DriftXRadPerSec,DriftYRadPerSec,DriftZRadPerSec\n"
    "# UncalMag,utcTimeMillis,elapsedRealtimeNanos,UncalMagXMicroT,UncalMagYMicroT,"
    "UncalMagZMicroT,BiasXMicroT,BiasYMicroT,BiasZMicroT\n"
)
# Each sensor's columns, and the bias that an uncalibrated row carries beside them.
SENSORS = {
    "UncalAccel": ("a", (0.0412, -0.0173, 0.0088)),
    "UncalGyro": ("g", (-0.00071, 0.00134, 0.00029)),
    "UncalMag": ("m", (-61.25, 140.5, -310.75)),
}


def write_log(observations: Iterable[Fix | Motion], path: Path) -> None:
    with path.open("w") as file:
        file.write(HEADER)
        for each in observations:
            file.writelines([_fix_row(each)] if isinstance(each, Fix) else _sensor_rows(each))


def _stamps(time: float) -> tuple[int, int]:
    return round((START_UTC + time) * 1e3), round((BOOT_S + time) * 1e9)


def _fix_row(fix: Fix) -> str:
    utc, boot = _stamps(fix.time)
    speed, accuracy, course = (
        "" if value is None else f"{value:.6f}" for value in (fix.speed, fix.accuracy, fix.course)
    )
    provider = "GPS" if fix.source == "gnss" else "NLP"
    return (
        f"Fix,{provider},{fix.lat:.10f},{fix.lon:.10f},31.5,{speed},{accuracy},{course},"
        f"{utc},,,{boot},3.0,0\n"
    )


def _sensor_rows(motion: Motion) -> Iterable[str]:
    columns = []
    for kind, (prefix, bias) in SENSORS.items():
        forward, right, down = (motion[prefix + axis] for axis in "xyz")
        if not np.isnan(forward).all():
            values = np.column_stack([right, forward, -down]) + bias
            columns.append((kind, values.tolist(), ",".join(map(str, bias))))
    for i, time in enumerate(motion.time.tolist()):
        utc, boot = _stamps(time)
        for kind, values, bias in columns:
            x, y, z = values[i]
            yield f"{kind},{utc},{boot},{x:.8g},{y:.8g},{z:.8g},{bias}\n"
