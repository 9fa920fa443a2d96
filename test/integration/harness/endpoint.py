"""What every device has in common."""
from .uci import section
from .waiting import PATIENCE


class Endpoint:
    """A device's address: `host` and `port`, or `path`. `tls` is the Authority of a device of that type."""
    type = host = port = path = tls = None

    def link(self, name="bus", **options):
        """The `link` section that leads here. Unless asked to, it does not time out on a slow machine."""
        address = {"device": self.path} if self.path else {"host": self.host, "port": self.port}
        paths = self.tls.client.options if self.type == "tls" else {}
        return section("link", name,
                       **{"type": self.type, **address, **paths, "timeout": PATIENCE * 500, **options})

    def direct(self, request, cookie=1, timeout=PATIENCE // 2):
        """A format 0 text request to this device. `request` is its text from SLAVE_ID on."""
        return f"0 {cookie} {int(':' in self.host)} {self.host} {self.port} {timeout} {request}"
