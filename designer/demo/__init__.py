"""The product at work on simulated machines, with a real broker and the real service on loopback.

`walkthrough` takes one `pump` from a recording to a report. `console` stays up with a small `plant`.
"""
