"""What a child process needs to know of this one and of its machine."""

from __future__ import annotations

import os
import sys


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def child_environment() -> dict[str, str]:
    """With it, `python -P` imports what this process would."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
