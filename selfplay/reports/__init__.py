"""Pages and tables about finished or running runs."""
