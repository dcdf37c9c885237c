"""The functions that ``import mono_nav`` offers, and that the verbs call. See docs/python.md."""
