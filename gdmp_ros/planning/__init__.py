"""From a request to the tables that the generator steps through. The player runs it."""
