"""Writing configuration files."""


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


# Lets MQTT requests name any device on loopback, with any of the eight functions.
ALLOW_LOOPBACK = rule(ip=["127.0.0.0/8", "::1"], function="1-6, 15, 16")

# Lets MQTT requests use every link and the router.
ALLOW_LINKS = rule(via="mqtt")
