"""From a normal and a changed set to a certified detector and its threshold."""
