"""The version of sgfem."""

VERSION = "0.1.0"
