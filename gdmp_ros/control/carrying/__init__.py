"""An object in the hand: holding its weight up, and finding out what that is."""
