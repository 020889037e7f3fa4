"""From a recording of one or more laps to one closed lap."""
