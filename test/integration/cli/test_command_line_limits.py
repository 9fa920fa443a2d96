"""The limits of docs/limits.md on the command line."""
from harness.caps import capped
from harness.limits import KIB, over, table


@table("arguments, limit, words", {
    "count": (["read", "--device", "/dev/null", "--count"], 125, "from 1 to 125"),
    "timeout": (["read", "--device", "/dev/null", "--timeout"], 600_000, "from 1 to 600000"),
    "size": (["simulate", "--port", 0, "--size"], 65536, "from 1 to 65536"),
    "connections": (["simulate", "--port", 0, "--max-connections"], 1000, "from 1 to 1000"),
})
def test_number_on_the_command_line(arguments, limit, words):
    for value in (limit + 1, "9" * 100_000):
        result = capped(*arguments, value)
        assert result.returncode == 2 and words in result.stderr and len(result.stderr) < KIB


def test_length_of_a_password():
    assert capped("passwd", input="p" * 256).returncode == 0
    for size in over(256):
        result = capped("passwd", input="p" * size)
        assert result.returncode == 2 and "1 to 256 bytes" in result.stderr
