"""Plots, pages and wording. No numerics."""
