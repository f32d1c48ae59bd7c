"""A user's function as a Domain, and the paper's other applications."""
