"""Give a skill its contacts: as the user marks them, or as a recording's wrench shows them."""
