"""The farm: workers that play, and the process that stores what they bring."""
