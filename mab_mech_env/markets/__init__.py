"""What is sold: markets, presets, market files and ad-report import."""
