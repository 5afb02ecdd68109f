"""One solve, its echo-free reference, and the errors between them."""
