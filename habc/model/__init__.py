"""The medium, the acquisition and the wavelets, as arrays with coordinates."""
