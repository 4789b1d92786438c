"""What each column of a GPS table means, and the values in it."""
