"""What a compiled artifact holds, its file, its validation, and the signed updates that carry it."""
