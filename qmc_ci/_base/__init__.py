"""Private groundwork for every layer; it imports nothing else from the package."""
