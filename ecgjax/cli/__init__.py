"""The ecgjax command."""
