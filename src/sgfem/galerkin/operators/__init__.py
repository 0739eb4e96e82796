"""The Galerkin operator, in the forms in which it can be applied."""
