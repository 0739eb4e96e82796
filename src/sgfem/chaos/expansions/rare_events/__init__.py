"""Small probabilities and far quantiles."""
