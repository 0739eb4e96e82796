"""Prescribed values, null spaces, and checks that there is one solution."""
