"""Writing configuration files."""
import shlex


def section(kind, name=None, /, **options):
    """One UCI section. A list becomes `list` lines, and None leaves the option out."""
    lines = [f"config {kind}" + (f" '{name}'" if name else "")]
    for option, value in options.items():
        if isinstance(value, list):
            lines += [f"\tlist {option} '{item}'" for item in value]
        elif value is not None:
            lines.append(f"\toption {option} '{value}'")
    return "\n".join(lines) + "\n\n"


def rule(name=None, /, **options):
    return section("rule", name, **options)


def unit(logical, link, **options):
    """A unit section. Unless asked for, it has no cache, so that every request shows at the device."""
    return section("unit", logical=logical, link=link, **{"min_request_interval": 0, **options})


def uci_commit(path, text):
    """Saves as uci does: no comments, all values in single quotes, in a new file with the old one's mode."""
    words = iter(shlex.split(text, comments=True))
    saved = ""
    for word in words:
        if word == "config":
            saved += f"\nconfig {next(words)}"
        elif word in ("option", "list"):
            saved += f"\n\t{word} {next(words)}"
        else:
            saved += " '" + word.replace("'", "'\\''") + "'"
    new = path.with_suffix(".new")
    new.write_text(saved.replace("\nconfig", "\n\nconfig")[1:] + "\n\n")
    new.chmod(path.stat().st_mode if path.exists() else 0o600)
    new.replace(path)


# Lets MQTT requests name any device on loopback, with any of the eight functions.
ALLOW_LOOPBACK = rule(ip=["127.0.0.0/8", "::1"], function="1-6, 15, 16")

# Lets MQTT requests use every link and the router.
ALLOW_LINKS = rule(via="mqtt")
