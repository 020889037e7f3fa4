"""What the nodes share: parameters, the 1 kHz loop, feedback, and their links to each other and to the stack."""
