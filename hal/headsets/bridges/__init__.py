"""Sources that other software drives: Lab Streaming Layer and BrainFlow."""
