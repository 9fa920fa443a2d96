"""The only name server that an `isolated` test can reach."""
import socket
import struct
import threading

from .isolation import replace_file

_A, _NXDOMAIN = 1, 3


class NameServer:
    """`records` maps a name to the IPv4 addresses of its successive answers. The last one stays."""

    def __init__(self, folder, records):
        self.questions = []
        self.answering = threading.Event()
        self.answering.set()
        self._records = records
        for name, text in (("resolv.conf", "nameserver 127.0.0.1\noptions timeout:30 attempts:1\n"),
                           ("nsswitch.conf", "passwd: files\ngroup: files\nhosts: files dns\n")):
            (folder / name).write_text(text)
            replace_file(f"/etc/{name}", folder / name)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 53))
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while True:
            query, client = self._socket.recvfrom(512)
            labels, end = [], 12
            while length := query[end]:
                labels.append(query[end + 1:end + 1 + length].decode().lower())
                end += 1 + length
            self.questions.append(".".join(labels))
            self.answering.wait()
            self._socket.sendto(self._answer(query[:end + 5], self._records.get(self.questions[-1])), client)

    @staticmethod
    def _answer(query, addresses):
        record = b""
        if addresses and int.from_bytes(query[-4:-2], "big") == _A:
            address = addresses.pop(0) if len(addresses) > 1 else addresses[0]
            record = struct.pack(">HHHIH", 0xC00C, _A, 1, 0, 4) + socket.inet_aton(address)
        flags = 0x8180 | (0 if addresses else _NXDOMAIN)
        return query[:2] + struct.pack(">5H", flags, 1, bool(record), 0, 0) + query[12:] + record
