"""What a run is given and what it gives: the settings, the user's edits, and the result."""
