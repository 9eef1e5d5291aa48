"""The statistics, in NumPy and SciPy alone. Private: nothing here knows about Polars."""
