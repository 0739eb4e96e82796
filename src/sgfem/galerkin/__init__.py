"""The Galerkin operator, its preconditioner and the Krylov solver. Knows no meshes."""
