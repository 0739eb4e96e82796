"""Files of measured data."""
