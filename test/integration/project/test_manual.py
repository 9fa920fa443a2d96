"""The manual, the man page and the bash completion keep up with the program."""
import re
import shutil
from pathlib import Path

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
    (["s"], {"scan", "schema", "simulate", "sniff", "status"}),
    (["-v", "--de"], {"--debug", "--detach"}),
    (["read", "--parity", ""], {"none", "even", "odd"}),
    (["write", "-t", ""], {"coil", "holding"}),
    (["simulate", "--fault", "sw"], {"swapped_id", "swapped_crc"}),
    (["scan", "--type", "rtu_"], {"rtu_over_tcp", "rtu_over_udp"}),
    (["read", "--port", ""], set()),
    (["nonsense", ""], set()),
])
def test_completion_follows_the_words_before(words, expected):
    assert completions(*words) == expected


def option_tables(*arguments):
    return run("env", f"COILGATE={PROGRAM}", REPOSITORY / "scripts" / "option-tables", *arguments)


def test_the_option_tables_are_fresh():
    result = option_tables("--check")
    assert result.returncode == 0, result.stderr


def test_a_stale_or_missing_option_table_is_noticed(tmp_path):
    docs = shutil.copytree(REPOSITORY / "docs", tmp_path / "docs")
    page = docs / "configuration.md"
    fresh = page.read_text()
    page.write_text(fresh.replace("| `retries` | 0 |", "| `retries` | 3 |"))
    result = option_tables("--check", "--docs", docs)
    assert (result.returncode, "run scripts/option-tables" in result.stderr) == (1, True)
    assert (option_tables("--docs", docs).returncode, page.read_text()) == (0, fresh)
    page.write_text(fresh.replace("<!-- options peer -->", ""))
    assert "no table has peer.fingerprint" in option_tables("--check", "--docs", docs).stderr


def test_each_link_of_the_manual_leads_somewhere():
    pages = [REPOSITORY / "README.md", *(REPOSITORY / "docs").glob("*.md")]
    links = [(page, *target.partition("#")[::2]) for page in pages
             for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text())]
    for page, path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), (page.name, path)
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], page.name
    assert {f"docs/{page.name}"
            for page in pages[1:]} <= {path
                                       for page, path, _ in links if page == pages[0]}


def test_a_folder_includes_only_those_above_it_on_the_architecture_page():
    rows = re.findall(r"^\| (`(?:src/|rules).*?) \|", (REPOSITORY / "docs/architecture.md").read_text(), re.M)
    layers = re.findall(r"`(.*?)`", " ".join(rows))

    def layer_of(path):
        """The longest name in the table that is the file, or a folder above it."""
        return layers.index(max((name for name in layers if path.is_relative_to(name)), key=len))

    sources = [path.relative_to(REPOSITORY) for top in ("src", "rules")
               for path in (REPOSITORY / top).rglob("*") if path.suffix in (".h", ".cpp")]
    assert {layer_of(source) for source in sources} == set(range(len(layers)))
    for source in sources:
        for name in re.findall(r'#include "(\w+/.*?)"', (REPOSITORY / source).read_text()):
            included = Path(name if name.startswith("rules/") else f"src/{name}")
            assert layer_of(included) <= layer_of(source), (source, name)
            sides = {path.parts[1] for path in (source, included) if path.name != "traits.h"}
            assert sides != {"doors", "links"}, f"no door knows a link: {source}, {name}"
