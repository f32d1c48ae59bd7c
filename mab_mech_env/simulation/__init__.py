"""What happens: realised episodes, smoothed estimates and exact expectations."""
