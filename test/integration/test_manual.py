"""The man page and the bash completion keep up with --help."""
import re

import pytest

from harness.process import run
from harness.program import PROGRAM, REPOSITORY, coilgate


def commands():
    found = re.findall(r"^  coilgate (\w+)", coilgate("--help").stdout, re.MULTILINE)
    assert "check" in found
    return found


def flags_in(text):
    return set(re.findall(r"(?<![\w-])(?:-[A-Za-z]\b|--[a-z][\w-]*)", text))


def flags_of(*command):
    lines = re.findall(r"^ +(-.*?)(?:  |$)", coilgate(*command, "--help").stdout, re.MULTILINE)
    assert lines
    return flags_in(" ".join(lines))


def completions(*words):
    script = """. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
                $(complete -p coilgate | cut -d ' ' -f 3) "$1" "${@: -1}" "${@: -2:1}"
                echo "${COMPREPLY[*]}" """
    result = run("bash", "-c", script, REPOSITORY / "conf" / "completion.sh", PROGRAM, *words, check=True)
    return set(result.stdout.split())


def test_the_man_page_has_every_command_with_its_flags():
    page = (REPOSITORY / "conf" / "coilgate.8").read_text().replace("\\-", "-")
    parts = dict(re.findall(r"^\.S[HS] ([a-z]+|[A-Z ]+).*?\n(.*?)(?=^\.S[HS] )", page, re.M | re.S))
    assert {name for name in parts if name.islower()} == set(commands())
    assert flags_in(parts["OPTIONS"]) == flags_of()
    for command in commands():
        text = parts[command] + "".join(parts[name] for name in re.findall(r"[A-Z]+ OPTIONS", parts[command]))
        assert flags_of(command) - flags_in(text) == {"-h", "--help"}, command


def test_completion_offers_every_command_and_flag():
    assert {word for word in completions("") if word[0] != "-"} == set(commands())
    for command in [[], *([name] for name in commands())]:
        assert completions(*command, "-") == {flag for flag in flags_of(*command) if flag.startswith("--")}


@pytest.mark.parametrize("words, expected", [
    (["s"], {"scan", "simulate", "status"}),
    (["-v", "--de"], {"--debug", "--detach"}),
    (["read", "--parity", ""], {"none", "even", "odd"}),
    (["write", "-t", ""], {"coil", "holding"}),
    (["read", "--port", ""], set()),
    (["nonsense", ""], set()),
])
def test_completion_follows_the_words_before(words, expected):
    assert completions(*words) == expected
