"""The choices that take runs of their own."""
