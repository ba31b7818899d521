"""Self-play games and the rows that they leave."""
