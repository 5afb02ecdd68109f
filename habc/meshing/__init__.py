"""The domain and its layer as tagged simplices."""
