"""Ways to estimate a curve, one module each. `table` lists them."""
