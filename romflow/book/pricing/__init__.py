"""From positions and a state of the market to money."""
