"""Limits on input, far above real use. Past one, the file is refused at once."""

LONGEST_LINE = 1 << 20  # characters
LARGEST_UNPACKED_BYTES = 64 << 30  # a month of a phone's sensors
# Logs pack to a fifth or a twentieth; even a receiver that repeats itself stays under 1 in 350.
LARGEST_PACKING_RATIO, FREELY_UNPACKED_BYTES = 500, 64 << 20
MOST_PACKINGS = 2  # around each other
LARGEST_XZ_MEMORY_BYTES = 256 << 20  # `xz -9` needs a quarter of this
MOST_MEMBERS = 1000  # of a zip archive or a folder
DEEPEST_NESTING = 64  # of JSON and XML
MOST_SOURCES = 1000
MOST_DEVICES = 100_000  # a day of a country's AIS has a fifth as many
LARGEST_FIT_BYTES = 1 << 30  # half a year at 1 Hz
# A sheet is held in memory whole.
LARGEST_WORKBOOK_BYTES, MOST_SHEET_CELLS = 1 << 30, 30_000_000
MOST_HELD_POINTS = 5_000_000  # of a KML track, whose times all come before its positions
LARGEST_GEOJSON_BYTES = 1 << 28  # it is parsed whole; a day at 10 Hz has a quarter of this
