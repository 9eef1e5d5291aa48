"""From the `status` argument to who is a case, one module for each kind of answer."""
