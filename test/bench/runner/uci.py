"""Sections of a gateway's configuration. Options not named here keep their defaults."""
from .devices import Wire
from .stage import HOST


def section(kind: str, name: str = "", /, **options: object) -> str:
    lines = [f"config {kind} '{name}'" if name else f"config {kind}"]
    lines += [f"\toption {option} '{value}'" for option, value in options.items()]
    return "\n".join(lines) + "\n\n"


def listener(port: int, **options: object) -> str:
    return section("listener", "masters", type="tcp", host=HOST, port=port, **options)


def tcp_link(name: str, port: int, **options: object) -> str:
    return section("link", name, type="tcp", host=HOST, port=port, **options)


def serial_link(name: str, device: object, wire: Wire, **options: object) -> str:
    return section("link", name, type="rtu", device=device, baudrate=wire.baudrate, **options)


def units(logical: object, link: str) -> str:
    """With the cache off."""
    return section("unit", logical=logical, link=link, min_request_interval=0)


def mqtt(port: int, **options: object) -> str:
    """As Coilgate and openmmg both read it."""
    return section("mqtt", host=HOST, port=port, request_topic="request", response_topic="response",
                   **options)


def mqtt_rule(device_port: int) -> str:
    """Lets MQTT requests name the device and read unit 1, as Coilgate and openmmg both read it."""
    return section("rule", ip=f"::ffff:{HOST}/128", port=device_port, slave_id=1, function=3,
                   register_address="0-65535")
