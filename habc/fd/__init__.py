"""Finite differences, in time and in frequency."""
