"""Teaching a detector from the page: samples → refit → preview → deploy → undo.

`teacher` takes a lesson through those steps, `specs` finds and swaps the user's files, `audience` works out
whom a deploy reaches, and `refitting` is the child process that does the maths.
"""
