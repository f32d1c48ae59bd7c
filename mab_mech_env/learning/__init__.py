"""Bidders that learn, and the probe that judges them."""
