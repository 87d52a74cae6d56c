"""From the outbox to people: `recipients` are the Apprise URLs, `wording` the messages, `sending` the pace."""
