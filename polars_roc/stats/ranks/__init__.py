"""Sorted blocks, and everything empirical that is read off them."""
