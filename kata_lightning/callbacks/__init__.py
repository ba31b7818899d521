"""What happens around the optimiser step."""
