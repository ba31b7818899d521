"""Evaluators: everything that turns a batch of positions into policies and values."""
