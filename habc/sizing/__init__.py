"""The analytic part: pure functions of numbers."""
