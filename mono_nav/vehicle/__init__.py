"""What a vehicle is, and how it moves."""
