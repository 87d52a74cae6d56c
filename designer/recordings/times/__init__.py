"""Second step: which columns hold the time, what they say, and in what order the rows belong."""
