"""Signed updates, sent to devices through the broker. docs/deploy.md is the manual."""

from designer.deploy.keys import keygen
from designer.deploy.run import deploy
from designer.deploy.sending import Answer

__all__ = ["Answer", "deploy", "keygen"]
