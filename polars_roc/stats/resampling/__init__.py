"""Replicates: rows of weights for the bootstrap, the jackknife and the Bayesian bootstrap."""
