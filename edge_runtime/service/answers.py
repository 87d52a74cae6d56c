"""Taking updates in one step, and the answer that each of them gets."""

from collections.abc import Callable

from edge_runtime.artifact.update import update_id
from edge_runtime.config.feed import Plan
from edge_runtime.config.file import Config
from edge_runtime.errors import CusumError
from edge_runtime.service.inbox import Delivery
from edge_runtime.service.publisher import Payload
from edge_runtime.service.status import running
from edge_runtime.service.updates import Updates, sequence


def take_updates(
    deliveries: list[Delivery],
    updates: Updates,
    config: Config,
    swap: Callable[[list[Plan], list[str]], None],
) -> list[tuple[str, Payload]]:
    """Store the `deliveries` in their order of deployment. Gives the topic and payload of each one's answer.

    If any is new, `swap` is called once, with the plans to run and the names of the artifacts concerned.
    All are stored by then, so after a kill the next start finishes the swap.
    """
    before = updates.plans()
    answers: list[tuple[str, Payload]] = []
    accepted: list[tuple[str, Payload]] = []
    news = set()
    for topic, message in sorted(deliveries, key=lambda delivery: sequence(delivery[1], config)):
        answer: Payload = {"id": update_id(message), "device": config.topics.device}
        answers.append((f"{topic.removesuffix('update')}answer", answer))
        try:
            name, new = updates.accept(message, config)
        except CusumError as error:
            answer |= {"accepted": False, "reason": str(error)}
        else:
            accepted.append((name, answer))
            if new:
                news.add(name)
    after = updates.plans() if news else before
    if news:
        swap(after, sorted(news))
    for name, answer in accepted:
        old, now = ([plan for plan in plans if plan.artifact.name == name] for plans in (before, after))
        changed = [plan.fingerprint for plan in old] != [plan.fingerprint for plan in now]
        answer |= {"accepted": True, "changed": changed, "artifacts": list(map(running, now))}
    return answers
