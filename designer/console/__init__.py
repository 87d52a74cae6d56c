"""`cusum-design console`: an alarm subscriber with a history, a web page and notifications.

    broker ─intake→ store ─→ web       the page, the JSON routes and the metrics
                          ─→ notify    messages through Apprise
                          ─→ teach     refit, deploy and undo

The parts run in threads of their own, and meet in the store. `run` starts them. docs/console.md is the
manual. Nothing here is a public Python interface.
"""
