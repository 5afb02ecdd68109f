"""How far discrete waves are from the true ones, and how to bring them closer."""
