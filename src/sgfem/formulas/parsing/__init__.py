"""From text, Python functions and tables of terms to graphs."""
