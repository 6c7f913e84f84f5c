"""The baseline: split each line of a log and convert its numbers, and do nothing else."""

import sys
from pathlib import Path


def main(path: str) -> None:
    with Path(path).open() as file:
        for line in file:
            if not line.startswith("#"):
                fields = line.rstrip().split(",")
                [float(each) for each in fields[2 if fields[0] == "Fix" else 1 :] if each]


if __name__ == "__main__":
    main(sys.argv[1])
