"""The files and streams that users bring."""
