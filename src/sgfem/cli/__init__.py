"""The sgfem command."""
