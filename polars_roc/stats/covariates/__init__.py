"""Models of how covariates act on a marker."""
