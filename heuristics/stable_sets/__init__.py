"""Searches for heavy stable sets of a conflict graph. They know nothing of terminals or pricers."""
