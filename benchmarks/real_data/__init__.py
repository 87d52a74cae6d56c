"""Detection on public recordings. docs/detection.md gives the rules, the sources and the figures."""
