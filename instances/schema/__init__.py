"""What a document may hold: its rows, their values, and the limits on both."""
