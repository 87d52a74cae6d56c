"""Trials on what a real device has: systemd, an ARM processor, other Pythons.

They need root and download Debian, so they are `make` targets of their own, and no part of `make test`.
docs/install.md has the results.
"""
