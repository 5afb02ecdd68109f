"""The echo of a boundary, predicted without a solve: rays times a reflection coefficient."""
