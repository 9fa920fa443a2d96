"""The polled device `meter`: pieces of its profile, and its topics."""
from .waiting import wait_for

LIMIT = "[limit]\ntable = holding\naddress = 5\nscale = 0.1\nwritable = yes\nmin = 0\nmax = 100\n"


def registers(*addresses):
    return "".join(f"[r{address}]\ntable = holding\naddress = {address}\n" for address in addresses)


class Meter:
    """The topics of the device `meter`."""

    def __init__(self, controller):
        self.controller = controller

    def history(self, topic):
        return [message.payload.decode() for message in self.controller.heard(f"coilgate/meter/{topic}")]

    def wait(self, topic, payload):
        wait_for(lambda: self.history(topic)[-1:] == [payload], f"{payload!r} on {topic}")

    def set(self, point, value):
        before = len(self.history(f"points/{point}/result"))
        self.controller.publish(value, topic=f"coilgate/meter/points/{point}/set")
        return wait_for(lambda: self.history(f"points/{point}/result")[before:], "the result")[0]


def writes(device):
    return [pdu for pdu in device.pdus if pdu[0] > 4]
