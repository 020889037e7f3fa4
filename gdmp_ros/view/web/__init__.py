"""The server of the page: who is let in, and the bar that carries Stop."""
