"""The sections of the calibration benchmark, and what they share."""
