"""The navigator's links to the other nodes."""
