"""What the driver asks of a live run, and what it says to them."""
