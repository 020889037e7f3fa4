"""The parts that several panels are made of: buttons, lists, text, and a plan with its ghost."""
