"""From terms to matrices and loads."""
