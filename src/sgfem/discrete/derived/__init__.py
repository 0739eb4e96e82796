"""Fields that derive from the gradient of the solution, such as the stress."""
