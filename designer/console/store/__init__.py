"""All that the console knows, in SQLite. Each module holds the rules and the queries of one table or two.

Functions take a connection, so that the caller decides what one transaction holds. They read no clock.
"""
