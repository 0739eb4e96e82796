"""Reference cells, shape functions, quadrature rules and the numbering of nodes."""
