"""The report of a logged run: its figures for each lap, and one page that shows them."""
