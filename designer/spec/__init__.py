"""From a file to a validated spec, and from there to sets. docs/spec.md describes the format."""
