"""Signed updates, sent to devices through the broker. docs/deploy.md is the manual."""

from designer.deploy.answers import Answer
from designer.deploy.keys import keygen
from designer.deploy.run import deploy

__all__ = ["Answer", "deploy", "keygen"]
