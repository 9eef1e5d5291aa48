"""The data that a statistic is computed from, and what the call asks of them."""
