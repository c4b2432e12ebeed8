"""Columns as small integers, and the keys that are packed from them."""
