"""Matches, gating games, ratings and reports."""
