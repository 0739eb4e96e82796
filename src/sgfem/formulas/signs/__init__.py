"""Whether a formula can be negative, and how likely that is."""
