"""Joining routes into a network. Start reading at `joining.py`."""
