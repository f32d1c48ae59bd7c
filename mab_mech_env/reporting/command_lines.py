"""The command that repeats a result."""

import shlex
import sys
from collections.abc import Mapping
from typing import Any

import mslex


def audit_line(settings: Mapping[str, Any]) -> str:
    """The command with those settings."""
    words = ["mab-mech", "audit"]
    for name, setting in settings.items():
        flag = f"--{name.replace('_', '-')}"
        if name == "exact":
            flag = "--no-exact"
            setting = not setting
        if name == "memory" and setting is False:  # A policy's stored settings may have it.
            flag = "--no-memory"
            setting = True
        if setting is True:
            words.append(flag)
        elif setting is not None and setting is not False:
            for one in setting if isinstance(setting, list) else [setting]:
                words += [flag, str(one)]
    quote = mslex.quote if sys.platform == "win32" else shlex.quote  # cmd.exe does not strip single quotes.
    return " ".join(map(quote, words))
