"""Starting nodes, and operating them from outside."""
