"""Simulated recordings, attacks, and the comparison of methods."""
