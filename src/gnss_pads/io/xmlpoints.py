"""A stretch of XML that holds nothing but plainly written points, as columns of text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container
from xml.parsers import expat

import polars as pl

LEAST_POINTS = 150  # setting up columns takes about 4 ms
LONGEST_POINT = 2000  # characters
_ATTRIBUTES = ("lat", "lon")
# No comment, CDATA or entity, so a value is all that stands between two tags.
_PLAIN = r'^\s*<{}(\s+(lat|lon)="[-0-9.]*")*\s*>(</?[A-Za-z][^<>]*>|[^<>&])*$'


def local_name(tag: str) -> str:
    return tag.rpartition(":")[2].lower()


def columns_of(
    stretch: bytes, tag: str, wanted: Container[str], foreign: Container[str], deepest: int
) -> pl.DataFrame | None:
    """Return a row for each point, null where it lacks an element. For any doubt, return None.

    The elements in `wanted` and `foreign` go by their local names. No point may hold the latter.
    """
    parts = stretch.decode().split(f"</{tag}>")[:-1]
    if len(parts) < LEAST_POINTS or not _are_plain(points := pl.Series(parts), tag, deepest):
        return None
    counts = _elements(stretch)
    names = {local_name(each): each for each in counts}
    if counts[tag] != len(points) or len(names) < len(counts) or any(n in foreign for n in names):
        return None
    columns = {name: points.str.extract(rf'^\s*<[^>]*\s{name}="([^"]*)"') for name in _ATTRIBUTES}
    for name, each in names.items():
        if name in wanted:
            texts = points.str.extract(f">([^<>]*)</{pl.escape_regex(each)}>")
            if texts.count() != counts[each]:  # some point has two, or an empty tag
                return None
            columns[name] = texts.str.strip_chars()
    return pl.DataFrame(columns)


def _are_plain(points: pl.Series, tag: str, deepest: int) -> bool:
    tags = points.str.count_matches("<", literal=True)
    is_small = (points.str.len_bytes() <= LONGEST_POINT) & (tags < 2 * deepest - 1)
    return (is_small & points.str.contains(_PLAIN.format(tag))).all()


def _elements(stretch: bytes) -> Counter[str]:
    """Count them by tag. There are none unless it is well-formed."""
    xml, tags = expat.ParserCreate("utf-8"), list[str]()
    xml.EndElementHandler = tags.append
    try:
        xml.Parse(b"<_>%b</_>" % stretch, True)
    except expat.ExpatError:
        return Counter()
    return Counter(tags[:-1])
