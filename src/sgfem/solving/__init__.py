"""The front door: from a problem to its solution, by whichever route it asks for."""
