"""Teach and repeat with one camera.

The stable interface is the command line, the ROS graph and the files. The Python modules are
internal, and may change between releases.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
