"""Host tools for the Breakwater kernel."""
