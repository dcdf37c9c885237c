"""Thin ROS 2 nodes: each converts its messages, calls the core, and publishes."""

import os

# Several nodes share few cores, and their arrays are too small to gain from threads. NumPy reads this
# when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
