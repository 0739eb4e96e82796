"""A solution as text, tables and plots."""
