"""The folders of test/releases, their records, and what it means to keep to one."""
import json

from harness.program import REPOSITORY

RELEASES = REPOSITORY / "test" / "releases"

# Lists of these names may gain items. In any other, such as a point's states, one more changes the meaning.
_GROWING = {"availability", "doors", "metrics", "plan", "shape"}

_WIDTH = 160


def configurations():
    return sorted(RELEASES.glob("*/*.conf"))


def label(configuration):
    return f"{configuration.parent.name}-{configuration.stem}"


def record_path(configuration):
    return configuration.parent / "record" / f"{configuration.stem}.json"


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def _text(value):
    return json.dumps(value, ensure_ascii=False)


def differences(recorded, seen, path=()):
    """A line for each part of `recorded` that is gone from `seen`, or is something else there."""
    place = " > ".join(map(str, path))
    if isinstance(recorded, dict) and isinstance(seen, dict):
        return [line for name, value in recorded.items()
                for line in (differences(value, seen[name], (*path, name)) if name in seen else
                             [f"{place}: {_text(name)} is gone".removeprefix(": ")])]
    if isinstance(recorded, list) and isinstance(seen, list):
        if path and path[-1] in _GROWING:
            return [f"{place}: {_text(item)} is gone" for item in recorded if item not in seen]
        if len(recorded) == len(seen):
            return [line for index, pair in enumerate(zip(recorded, seen))
                    for line in differences(*pair, (*path, index))]
    # To Python, True is 1.
    elif recorded == seen and isinstance(recorded, bool) == isinstance(seen, bool):
        return []
    return [f"{place}: was {_text(recorded)}, is {_text(seen)}"]


def laid_out(value, depth=0):
    """JSON with a line for each small thing, such as a topic or a point."""
    line = _text(value)
    if not isinstance(value, (dict, list)) or len(line) <= (_WIDTH if depth < 3 else 6 * _WIDTH):
        return line
    if isinstance(value, dict):
        items = [f"{_text(name)}: {laid_out(each, depth + 1)}" for name, each in value.items()]
    else:
        items = [laid_out(each, depth + 1) for each in value]
    return line[0] + ",".join(f"\n{' ' * (depth + 1)}{item}" for item in items) + line[-1]
