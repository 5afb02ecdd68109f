"""The Helmholtz equation by finite differences, and seismograms from it."""
