"""Host tools for the Breakwater kernel."""

__version__ = "1.0.0"
