"""Many recordings: find them, judge them on workers, and gather the results in order.

The process that leads a batch stays light, so that its workers start at once: of these modules
only `judging` and `rows`, which workers run, may import NumPy, Numba or polars at the top.
"""
