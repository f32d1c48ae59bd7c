"""The command that repeats a result."""

import shlex
from collections.abc import Mapping
from typing import Any


def audit_line(settings: Mapping[str, Any]) -> str:
    """The command with those settings."""
    words = ["mab-mech", "audit"]
    for name, setting in settings.items():
        flag = f"--{name.replace('_', '-')}"
        if name == "exact":
            flag, setting = "--no-exact", not setting
        if setting is True:
            words.append(flag)
        elif setting is not None and setting is not False:
            for one in setting if isinstance(setting, list) else [setting]:
                words += [flag, str(one)]
    return shlex.join(words)
