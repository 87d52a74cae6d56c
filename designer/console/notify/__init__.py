"""From the outbox to people: `recipients` are the URLs, `wording` the messages, `sending` the pace."""
