"""The gateway's HTTP API."""
import base64
import contextlib
import hashlib
import http.client
import json
from typing import NamedTuple

from .ports import free_port
from .uci import section
from .waiting import PATIENCE

PASSWORD = "gr\u00fcn & s3cret+"


def quick_hash(password):
    """As `coilgate passwd` makes it, with the fewest rounds."""
    key = hashlib.pbkdf2_hmac("sha256", password.encode(), b"salt", 1000)
    return f"pbkdf2-sha256:1000:{b'salt'.hex()}:{key.hex()}"


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)


class Api:
    def __init__(self):
        self.port = free_port()
        self.context = None

    def section(self, **options):
        return section("http", **{"port": self.port, "password_hash": quick_hash(PASSWORD), **options})

    def send(self, path, body=None, headers={}, password=PASSWORD, source="127.0.0.1"):
        """A GET, or with a body a POST. A body that is not bytes goes as JSON. Returns the connection."""
        options = {"timeout": PATIENCE, "source_address": (source, 0)}
        connection = (http.client.HTTPSConnection("127.0.0.1", self.port, context=self.context, **options)
                      if self.context else http.client.HTTPConnection("127.0.0.1", self.port, **options))
        sent = {"Content-Type": "application/json"} if body is not None else {}
        if password is not None:
            sent["Authorization"] = "Basic " + base64.b64encode(f"admin:{password}".encode()).decode()
        if body is not None and not isinstance(body, bytes):
            body = json.dumps(body).encode()
        connection.request("GET" if body is None else "POST", path, body, {**sent, **headers})
        return connection

    def call(self, *arguments, **options):
        """As send(), and returns the Reply."""
        with contextlib.closing(self.send(*arguments, **options)) as connection:
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read().decode())

    def get(self, path):
        reply = self.call(path)
        assert reply.status == 200, reply.text
        return reply.json

    def units(self):
        """The diagnostics of each unit, by its logical ID."""
        return {unit["logical_unit_id"]: unit for each in self.get("/get_routing_diagnostics")["connections"]
                for unit in each["slaves"]}
