"""The choice of a solver and a preconditioner for a system."""
