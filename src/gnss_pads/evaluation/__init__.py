"""Simulated recordings, for the demo, the built-in profiles, the tests and the benchmark."""
