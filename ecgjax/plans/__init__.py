"""From a request to the stages that serve it, and independent plans side by side."""
