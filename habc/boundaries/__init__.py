"""What stands on the open sides: one module for each kind, and what the kinds share."""
