"""Finite differences in time."""
