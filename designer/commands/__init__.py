"""The commands of `cusum-design`, one to a module."""
