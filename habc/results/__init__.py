"""What a run gives back: its errors, its folder, its plots and its report."""
