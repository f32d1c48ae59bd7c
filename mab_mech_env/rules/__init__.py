"""Who is shown: one allocation rule a file, saying nothing of money."""
