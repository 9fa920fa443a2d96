"""The only name server that an `isolated` test can reach."""
import socket
import struct
import threading

from .isolation import replace_file

A, AAAA, _NXDOMAIN = 1, 28, 3
_FAMILIES = {A: socket.AF_INET, AAAA: socket.AF_INET6}


class NameServer:
    """`records` maps a name to the IPv4 addresses of its successive answers. The last one stays.

    Spaces separate the addresses of one answer.
    `ipv6` does the same for IPv6. Questions of a type or for a name in `dropped` get no answer.
    Each answer comes after `delay` seconds, and may be kept for `time_to_live`.
    """

    def __init__(self, folder, records, ipv6={}, dropped=(),
                 settings="nameserver 127.0.0.1\noptions timeout:30 attempts:1\n", address="127.0.0.1"):
        self.questions = []
        self.delay = self.time_to_live = 0
        self.answering = threading.Event()
        self.answering.set()
        self._records = {A: records, AAAA: ipv6}
        self._dropped = dropped
        self.settings_file = folder / "resolv.conf"
        for name, text in (("resolv.conf", settings),
                           ("nsswitch.conf", "passwd: files\ngroup: files\nhosts: files dns\n")):
            (folder / name).write_text(text)
            replace_file(f"/etc/{name}", folder / name)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((address, 53))
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while True:
            query, client = self._socket.recvfrom(512)
            labels, end = [], 12
            while length := query[end]:
                labels.append(query[end + 1:end + 1 + length].decode().lower())
                end += 1 + length
            name, kind = ".".join(labels), int.from_bytes(query[end + 1:end + 3], "big")
            self.questions.append(name)
            self.answering.wait()
            if name in self._dropped or kind in self._dropped:
                continue
            answer = self._answer(query[:end + 5], name, kind)
            if self.delay:
                threading.Timer(self.delay, self._socket.sendto, (answer, client)).start()
            else:
                self._socket.sendto(answer, client)

    def _answer(self, query, name, kind):
        records = []
        if answers := self._records.get(kind, {}).get(name):
            for address in (answers.pop(0) if len(answers) > 1 else answers[0]).split():
                data = socket.inet_pton(_FAMILIES[kind], address)
                records.append(struct.pack(">HHHIH", 0xC00C, kind, 1, self.time_to_live, len(data)) + data)
        flags = 0x8180 | (0 if any(name in each for each in self._records.values()) else _NXDOMAIN)
        return query[:2] + struct.pack(">5H", flags, 1, len(records), 0, 0) + query[12:] + b"".join(records)
