"""The 2 x 2 table of a threshold: its cells, its measures, and their intervals."""
