"""Exact expectations, by closed form, enumeration and quadrature. Nothing here samples."""
