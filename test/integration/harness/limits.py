"""Input for the tests of docs/limits.md, which try each limit, just over it, and far over it."""
import pytest

from .uci import section

KIB, MIB = 1024, 1024 * 1024
POINT = "[p]\nreference = 40001\n"


def table(names, rows):
    """Parametrizes a test with {id: row}."""
    return pytest.mark.parametrize(names, rows.values(), ids=list(rows))


def over(limit):
    return limit + 1, 100 * limit


def many(count, template):
    return "".join(template.format(number) for number in range(1, count + 1))


def meter(profile="meter.ini", name="meter", **options):
    return section("device", name, **{"unit": 1, "profile": profile, **options})
