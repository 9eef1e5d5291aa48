"""Where data, estimators, covariates and intervals meet. `fit_batch` is the way in."""
