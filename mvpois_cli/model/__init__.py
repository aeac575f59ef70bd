"""A spec, calibrated and ready to sample."""
