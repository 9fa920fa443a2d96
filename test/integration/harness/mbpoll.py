"""mbpoll as a master."""
import re

from .process import run


def mbpoll(*arguments, prefix=()):
    """Runs one poll, which must succeed, and returns the values that it read."""
    output = run(*prefix, "mbpoll", "-1", "-o", "10", *arguments, check=True).stdout
    return [int(value) for value in re.findall(r"^\[\d+\]:\s+(\d+)", output, re.MULTILINE)]
