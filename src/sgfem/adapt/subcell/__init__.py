"""Data that vary on a smaller scale than the cells."""
