"""The track as it really was. Unlike a detector, this sees the whole recording.

history -> alarms and jumps -> sides (which fixes are false) -> smoother (where it was instead)
"""
