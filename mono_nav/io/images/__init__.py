"""The pixels of image files and messages."""
