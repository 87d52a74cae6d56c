"""Bytes become readings. No I/O and no clock; docs/payloads.md has a recipe for each kind of sensor."""
