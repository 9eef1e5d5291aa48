"""One module per result table: its schema, and how a batch fills it. Private."""
