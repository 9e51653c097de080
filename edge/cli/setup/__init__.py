"""What `wakeline setup` looks for, and what it writes."""
