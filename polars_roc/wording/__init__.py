"""The words of a methods paragraph and of a table's footnotes, written from facts."""
