"""Third step: which columns or series are the channels, and how their readings become samples."""
