"""Teaching a detector from the page: samples → refit → preview → deploy → undo.

`teacher` takes the page's requests, and the threads in `refits` and `deploys` carry them out, with the
`ledger` between them. `refit_process` is the child that does the maths. `specs` finds and swaps the user's
files, and `audience` works out whom a deploy reaches.
"""
