"""Deployed artifacts: which updates a device accepts, and how they stand in for its files."""

from dataclasses import dataclass, field, replace
from functools import partial

import msgpack

from edge_runtime.artifact.file import decode, fingerprint
from edge_runtime.artifact.model import Artifact
from edge_runtime.artifact.update import NO_KEY, Update, key_id, update_id, verify
from edge_runtime.config.feed import Plan, make_plan
from edge_runtime.config.file import Config
from edge_runtime.errors import CusumError
from edge_runtime.host.notices import log
from edge_runtime.service.store import Store

_KEPT = 5  # artifacts of one name, for going back


@dataclass(frozen=True)
class _History:
    """What has been deployed under one artifact name."""

    key: str = ""  # with the next two, of the last update accepted
    sequence: int = 0
    id: str = ""
    replaces: list[str] = field(default_factory=list)  # fingerprints of files; any other file is newer
    artifacts: list[bytes] = field(default_factory=list)  # the last one runs


class Updates:
    """The artifacts that have been deployed to this device, kept in `store`."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._files: list[Plan] = []
        self._histories: dict[str, _History] = {}
        for name, content in store.rows("update"):
            try:
                self._histories[name] = _History(**msgpack.unpackb(content))
            except (ValueError, TypeError):
                store.drop_corrupt("update", name)

    def overlay(self, files: list[Plan]) -> list[Plan]:
        """The plans to run, given those that the config's files make."""
        self._files = files
        for name, history in self._histories.items():
            present = [plan.fingerprint for plan in self._named(name)]
            kept = [file for file in history.replaces if file in present]
            if present and kept != history.replaces:
                log(f'The file of "{name}" has changed since the last update, so the file runs.')
                self._set(name, replace(history, replaces=kept, artifacts=history.artifacts if kept else []))
        return self.plans()

    def plans(self) -> list[Plan]:
        """The plans to run now."""
        deployed: dict[bytes, Artifact] = {}  # monitors share an artifact, and with it its tables
        return [self._plan(file, deployed) for file in self._files]

    def accept(self, message: bytes, config: Config) -> tuple[str, bool]:
        """Store an update. Gives its artifact's name, and whether it is new. Raises CusumError to refuse."""
        update, key = _authentic(message, config)
        artifact = decode(update.artifact, "The update")
        name = artifact.name
        before = self._histories.get(name, _History())
        if before.id == update_id(message):  # it is retained, so it comes with each subscription
            return name, False
        if before.key == key and update.sequence <= before.sequence:
            raise CusumError(
                f"The update is older than the last one accepted (sequence {update.sequence}, against "
                f"{before.sequence}). If it is no replay, check the workstation's clock and deploy again."
            )
        if not (files := self._named(name)):
            names = ", ".join(sorted({f'"{plan.artifact.name}"' for plan in self._files}))
            raise CusumError(
                f'No monitor has an artifact named "{name}", only {names}. Check the spec\'s name.'
            )
        after = self._undone(artifact, before) if update.undo else self._added(artifact, update, before)
        for file in files if after.artifacts else ():
            _refit(file, decode(after.artifacts[-1], "The earlier artifact"))
        self._set(name, replace(after, key=key, sequence=update.sequence, id=update_id(message)))
        self._store.commit(urgent=True)
        if self._store.problem:
            self._set(name, before)
            raise CusumError(f"The update could not be stored. {self._store.problem}")
        return name, True

    def store_all(self) -> None:
        """Put every history into a store that was lost."""
        for name, history in self._histories.items():
            self._set(name, history)

    def _added(self, artifact: Artifact, update: Update, before: _History) -> _History:
        files = self._named(artifact.name)
        running = [self._plan(file, {}) for file in files]
        for file, plan in zip(files, running, strict=True):
            known = {*file.feed.channels, *plan.feed.channels}
            if (new := [name for name in artifact.channels if name not in known]) and not update.new_channels:
                listed = ", ".join(f'"{name}"' for name in new[:12]) + (", …" if len(new) > 12 else "")
                raise CusumError(
                    f'The artifact needs {listed}, which the monitor "{file.feed.name}" does not read. '
                    "If its messages have such fields, deploy with --new-channels."
                )
        if all(plan.fingerprint == fingerprint(artifact) for plan in running):
            return before
        artifacts = [*before.artifacts, update.artifact][-_KEPT:]
        return replace(before, replaces=sorted({file.fingerprint for file in files}), artifacts=artifacts)

    def _undone(self, artifact: Artifact, before: _History) -> _History:
        """A device that never got the artifact stays as it is."""
        plans = [self._plan(file, {}) for file in self._named(artifact.name)]
        running = [plan for plan in plans if plan.fingerprint == fingerprint(artifact)]
        if running and not any(plan.deployed for plan in running):
            raise CusumError(
                "That artifact is the device's own file, so there is none before it. Deploy another."
            )
        return replace(before, artifacts=before.artifacts[:-1]) if running else before

    def _named(self, name: str) -> list[Plan]:
        return [plan for plan in self._files if plan.artifact.name == name]

    def _plan(self, file: Plan, deployed: dict[bytes, Artifact]) -> Plan:
        history = self._histories.get(file.artifact.name)
        if not (history and history.artifacts and file.fingerprint in history.replaces):
            return file
        content = history.artifacts[-1]
        try:
            if content not in deployed:
                deployed[content] = decode(content, "The store")
            return _refit(file, deployed[content])
        except CusumError as error:
            warning = (
                f'Monitor "{file.feed.name}" runs its file, as the deployed artifact does not fit. {error}'
            )
            return replace(file, warnings=(*file.warnings, warning))

    def _set(self, name: str, history: _History) -> None:
        self._histories[name] = history
        self._store.put("update", name, partial(msgpack.packb, vars(history)))


def sequence(message: bytes, config: Config) -> int:
    """An update's place in the order of deployment; 0 for one that will be refused anyway."""
    try:
        return _authentic(message, config)[0].sequence
    except CusumError:
        return 0


def _authentic(message: bytes, config: Config) -> tuple[Update, str]:
    """The update, and the id of the key that signed it."""
    if config.update_key is None:
        raise CusumError(NO_KEY)
    if len(message) > (limit := config.limits.payload_bytes):
        raise CusumError(f"The update is over limits.payload_bytes ({limit}). Raise that on the device.")
    update = verify(message, config.update_key)
    if update.target != config.topics.base:
        raise CusumError(
            f'The update was signed for "{update.target}". Deploy to this device by its own name.'
        )
    return update, key_id(config.update_key)


def _refit(file: Plan, artifact: Artifact) -> Plan:
    """The same streams under another artifact, which may do without some of their channels."""
    settings = file.feed.settings
    used = {name: source for name, source in settings.channels.items() if name in artifact.channels}
    return replace(make_plan(replace(settings, channels=used), artifact), wiring=file.wiring, deployed=True)
