"""Fitted ROC curves, a batch at a time, and what can be read off them."""
