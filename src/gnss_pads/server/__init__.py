"""The fleet server.

    connection -> gate -> intake (bodies, apps) -> fleet -> device
    device -> detectors -> worker -> judge -> timelines
    device -> draft -> store

A device also judges late rows again (`revision`), and hands its alerts to `dispatch`.
One event loop serves requests, and its long jobs give way to short ones (`scheduling`). One thread
commits, and child processes judge. The stored rows are the record; whatever is in memory can
be rebuilt from them.
"""
