"""What runs a case many times: sweeps and comparisons."""
