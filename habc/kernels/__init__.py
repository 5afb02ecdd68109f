"""Compiled loops and linear algebra. They know nothing of waves."""
