"""What RViz draws, and what can be clicked there."""
