"""Put the words, the data and the scripts into one page that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from gnss_pads import __version__
from gnss_pads.io.writers.values import json_text
from gnss_pads.model.extras import has_maps
from gnss_pads.model.plaintext import printable, titled
from gnss_pads.report import outlines, wording
from gnss_pads.report.episodes import Findings
from gnss_pads.report.scene import scene
from gnss_pads.report.trace import Trace

if TYPE_CHECKING:
    from gnss_pads.api.profiles import Profile
    from gnss_pads.io.recording import Recording

_OSM_CREDIT = ("© OpenStreetMap contributors", "https://www.openstreetmap.org/copyright")
# OpenStreetMap's own servers refuse a page opened from disk, which sends no Referer.
BASEMAPS = (
    {
        "name": "OpenStreetMap",
        "url": "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
        "deepest": 19,
        "credits": [_OSM_CREDIT],
        "needs_referer": True,
    },
    {
        "name": "OpenStreetMap Germany",
        "url": "https://tile.openstreetmap.de/{z}/{x}/{y}.png",
        "deepest": 18,
        "credits": [_OSM_CREDIT],
    },
    {
        "name": "OpenTopoMap",
        "url": "https://a.tile.opentopomap.org/{z}/{x}/{y}.png",
        "deepest": 17,
        "credits": [
            _OSM_CREDIT,
            ("SRTM; © OpenTopoMap, CC BY-SA", "https://opentopomap.org/about"),
        ],
    },
)
TILE_SERVERS = " ".join(f"https://{urlsplit(str(each['url'])).netloc}" for each in BASEMAPS)
# In order of dependence. They share one scope, from which only `gnssPads` is offered.
DRAWING_SCRIPTS = (
    "common",
    "mercator",
    "layers",
    "map",
    "charts",
    "sky",
    "timeline",
    "episodes",
    "draw",
)
HEAD_BYTES = 2048  # the title lies within these


def page(
    recording: Recording, findings: Findings, trace: Trace, profile: Profile, judged_by: str
) -> str:
    return framed(
        "page.html",
        [drawing_script(), asset("page.js")],
        background(trace.places()) | {"scene": scene(trace, findings, profile.threshold)},
        # The page is passed on, and the folders above the file are nobody's business.
        name=titled(Path(recording.name).name, recording.device),
        format=recording.parse_report.format,
        headline=wording.headline(findings),
        cautions=wording.cautions(recording.parse_report, findings, profile),
        episodes=wording.longest_episodes(findings),
        grounds=wording.grounds(recording.parse_report, findings, profile, judged_by),
    )


def background(places: Iterable[tuple[float, float]]) -> dict[str, object]:
    """Return what a map can show behind these latitudes and longitudes."""
    drawn = [outlines.world(), *outlines.patches(places)] if has_maps() else []
    return {"basemaps": BASEMAPS, "outlines": drawn}


def framed(
    template: str, scripts: list[str], data: object, style: str = "", **words: object
) -> str:
    """Fill `page.html`, or a template that extends it."""
    from jinja2 import Environment, FunctionLoader, StrictUndefined

    scripts = [leaflet("js"), *scripts]
    environment = Environment(
        loader=FunctionLoader(asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    return environment.get_template(template).render(
        **words,
        version=__version__,
        # Without a "<", no text can end the element that holds the JSON.
        data=json_text(data).replace("<", "\\u003c"),
        style=drawing_style() + style,
        scripts=scripts,
        policy=_policy(scripts),
    )


def drawing_script() -> str:
    """Return the script that defines `gnssPads.mount`. It needs Leaflet and `drawing_style`."""
    body = "\n".join(asset(f"{name}.js") for name in DRAWING_SCRIPTS)
    body += "\nreturn { mount, outlineLayer };"
    return f'const gnssPads = (() => {{\n"use strict";\n{body}\n}})();\n'


def drawing_style() -> str:
    return leaflet("css") + asset("page.css") + asset("draw.css")


@cache
def leaflet(extension: str) -> str:
    path = distribution("XStatic-Leaflet").locate_file(
        f"xstatic/pkg/leaflet/data/leaflet.{extension}"
    )
    return Path(str(path)).read_text("utf-8").partition("//# sourceMappingURL")[0]


def is_page_of(path: Path, name: str | None = None) -> bool:
    """Tell whether a file is the report of a recording with this plain name, or of any."""
    try:
        if path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as file:
            opening = "" if name is None else f"<title>{name}"
            return f"{opening} - gnss-pads report</title>".encode() in file.read(HEAD_BYTES)
    except OSError:
        return False


def _policy(scripts: list[str]) -> str:
    """Allow these scripts and the basemaps' images, and nothing else from anywhere."""
    digests = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in scripts)
    allowed = " ".join(f"'sha256-{digest.decode()}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
        f"img-src data: {TILE_SERVERS}; base-uri 'none'; form-action 'none'"
    )


@cache
def asset(name: str) -> str:
    return files("gnss_pads.report").joinpath("web", name).read_text("utf-8")
