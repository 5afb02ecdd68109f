"""The plots of one result. Each function gives a figure; call it inside `style.styled`."""
