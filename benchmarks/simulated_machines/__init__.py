"""Detection on simulated machines, where the truth is known. docs/detection.md has the figures."""
