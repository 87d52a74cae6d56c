"""The whole pipeline on a simulated pump, with a real broker and the real service on loopback."""
