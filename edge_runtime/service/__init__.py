"""The long-running service: streams, their stored state, and what is published about them."""
