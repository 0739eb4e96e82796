"""Runs through time, and the histories of their outputs."""
