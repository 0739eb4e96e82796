"""The sgfem command. Numerics are imported inside each command, so that help comes at once."""
