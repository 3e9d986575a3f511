"""`breakwater trace`: the kernel's events, as a log, as JSON, or in a page that replays them."""
