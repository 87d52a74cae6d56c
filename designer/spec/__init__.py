"""From a file to a validated spec, and from there to sets. docs/spec.md describes the format.

`files` reads the text, and `model` checks the keys with the wording of `validation`. `problem` then builds
the sets, by way of `kinds` for each kind of set and `values` for its vectors and matrices.
"""
