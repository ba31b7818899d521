"""Rows, the shards that store them, and the window that training draws from."""
