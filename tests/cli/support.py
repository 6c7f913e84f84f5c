import csv
import io
import sys

COMMAND = [sys.executable, "-m", "gnss_pads"]
BENIGN = "time,source,lat,lon\n0,wifi,48,11\n1,gnss,48,11\n"
SPOOFED = BENIGN + "2,gnss,49,11\n"


def table(text):
    return list(csv.DictReader(io.StringIO(text)))
