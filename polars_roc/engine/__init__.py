"""The one road between Polars and NumPy. Private."""
