"""`watch`: from live sources of bytes to verdicts, as they come."""
