"""The process that starts the farm and the trainer, watches them and shows how they do."""
