"""Earth-centred positions as latitude and longitude. pymap3d takes as long for one as for many."""

from __future__ import annotations

import re

import numpy as np

# The head of a NAV-SOL or a NAV-POSECEF, the fields before its position, and that.
_POSITION = re.compile(rb"\xb5\x62\x01(?:\x06\x34\0.{12}|\x01\x14\0.{4})(.{12})", re.S)
_LEAST_AT_ONCE = 4


class Places:
    """Converts ahead whatever looks like a position in the bytes that are about to be read."""

    def __init__(self, chunk: bytes = b"") -> None:
        self._known: dict[tuple[int, ...], tuple[float, float]] = {}
        if len(found := _POSITION.findall(chunk)) < _LEAST_AT_ONCE:
            return
        from pymap3d import ecef2geodetic

        centimetres = np.frombuffer(b"".join(found), "<i4").reshape(-1, 3)
        x, y, z = np.ascontiguousarray(centimetres.T) / 100
        with np.errstate(all="ignore"):  # no checksum has been checked yet
            lats, lons, _ = ecef2geodetic(x, y, z)
        radii = np.sqrt(x**2 + y**2 + z**2)
        columns = (each.tolist() for each in (centimetres, lats, lons, radii))
        self._known = {
            tuple(key): (lat, lon)
            for key, lat, lon, radius in zip(*columns, strict=True)
            # A lone radius is squared by `pow`, and a cut must not change even the last bit.
            if radius**2 == radius * radius
        }

    def of(self, *centimetres: int) -> tuple[float, float]:
        if known := self._known.get(centimetres):
            return known
        from pymap3d import ecef2geodetic

        lat, lon, _ = ecef2geodetic(*(each / 100 for each in centimetres))
        return float(lat), float(lon)
