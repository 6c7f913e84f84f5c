"""The fleet server.

    gate -> intake (bodies, apps) -> fleet -> device -> store
                                                 `-> detectors -> worker -> judge -> timelines

A device also judges late rows again (`revision`), and hands its alerts to `dispatch`.
One event loop serves requests, and its long jobs give way to short ones (`scheduling`). One thread
commits, and child processes judge. The stored rows are the record; whatever is in memory can
be rebuilt from them.
"""
