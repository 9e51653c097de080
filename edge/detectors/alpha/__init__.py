"""Two readings of the alpha rhythm: eyes that are shut, and the spindles of drowsiness."""
