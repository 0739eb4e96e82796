"""The effect of the modes that a random field leaves out."""
