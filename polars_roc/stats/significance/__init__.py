"""Tests and their p-values."""
