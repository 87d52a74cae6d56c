"""The parts of one running console, as the web pages see them."""

import threading
from collections import Counter

from designer.console.housekeeping import Housekeeping, problems
from designer.console.intake import Subscriber
from designer.console.notify.recipients import read_recipients
from designer.console.notify.sending import Sender
from designer.console.settings import Settings
from designer.console.store import outbox
from designer.console.store.database import Store
from designer.console.teach.deploys import Deploys
from designer.console.teach.refits import Refits
from designer.console.teach.teacher import Teacher


class Console:
    """Opens the data directory and reads --notify, but starts nothing. Raises CusumError."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.stop = settings, threading.Event()
        self.store = store = Store(settings.data_dir)
        try:
            recipients = read_recipients(settings.notify, store.salt) if settings.notify else []
        except BaseException:
            store.close()
            raise
        with store.history.writing() as db:
            outbox.enrol(db, [recipient.hash for recipient in recipients])
        self.subscribers = [Subscriber(settings, store, self.stop, alarms) for alarms in (True, False)]
        unstored = self.subscribers[0].unstored
        self.senders = [Sender(recipient, store.history, settings.url, unstored) for recipient in recipients]
        self.housekeeping = Housekeeping(settings, store, self.subscribers, self.stop)
        self.teacher = Teacher(settings, store)
        self.refits, self.deploys = Refits(store, self.stop), Deploys(settings, store, self.stop)

    @property
    def connected(self) -> bool:
        """Whether it hears the broker."""
        return all(subscriber.connected for subscriber in self.subscribers)

    @property
    def problems(self) -> list[str]:
        """Sentences on the console's own troubles, which every page shows."""
        failing = [sender for sender in self.senders if sender.failure]
        return problems(self.subscribers) + [
            f"Cannot notify {s.recipient.name}: {s.failure}. The console keeps trying." for s in failing
        ]

    @property
    def counters(self) -> Counter[str]:
        """Messages taken and refused since the start. Each thread counts for itself."""
        notices = [part.notices for part in self.subscribers] + [self.housekeeping.notices]
        return sum((Counter(dict(own.counters)) for own in notices), Counter())
