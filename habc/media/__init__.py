"""Speed and density models, their files, and their extension outside the domain."""
