"""The echo of a boundary, predicted without a solve."""
