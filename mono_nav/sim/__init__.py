"""The embedded simulator: a seeded street, a vehicle with tyres, and its sensors."""
