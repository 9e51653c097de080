"""What goes over the wire to and from the vehicle, and the inputs of the cabin."""
