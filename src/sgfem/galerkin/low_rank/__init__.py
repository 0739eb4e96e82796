"""Block vectors of low rank, and their solver."""
