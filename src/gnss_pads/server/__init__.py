"""The fleet server.

gate -> api (bodies, apps) -> rows -> fleet -> judge (timelines, appclock) -> store

One event loop does all the judging, and long jobs give way to short ones (`pacing`). One thread
commits. The stored rows are the record; whatever is in memory can be rebuilt from them.
"""
