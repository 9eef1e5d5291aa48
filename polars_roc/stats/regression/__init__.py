"""ROC regression: models of how covariates change the curve itself."""
