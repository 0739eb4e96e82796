"""The sparse Cholesky factorization: supernodal, multifrontal, for many right-hand sides."""
