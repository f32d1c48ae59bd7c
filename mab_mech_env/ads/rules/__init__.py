"""Who is shown: one allocation rule a file. A rule only scores or chooses; a driver plays it."""
