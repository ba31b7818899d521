"""The half that plays Go and makes rows. It never imports Lightning."""
