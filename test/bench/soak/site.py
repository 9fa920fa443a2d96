"""The gateway under test, a second one that is its peer, and everything around them."""
import asyncio
import hashlib
import os
import signal
import ssl
import subprocess

from runner import gateways, uci
from runner.devices import Broker
from runner.stage import HOST, Stage

from .building import BUILDING_UNIT, BacnetClient
from .controllers import GAUGE_ADDRESS, POINTS_UNIT, Controller, PointSetter, Requester
from .devices import LATE_HOLD, LINE_TIMEOUT, Device, SerialLine, TcpDevice
from .door import DEADLINE, NETWORK_UNITS, UNITS, Door
from .ledger import FORBIDDEN_ADDRESS, Ledger
from .masters import PASSWORD, RtuOverTcpMaster, SerialMaster, Stream, TcpMaster, WebClient
from .uplink import Uplink


def ms(seconds: float) -> int:
    return round(1000 * seconds)


def listener(name: str, port: int, type: str = "tcp", **options: object) -> str:
    return uci.section("listener", name, type=type, host=HOST, port=port, deadline=ms(DEADLINE), **options)


class Site:
    def __init__(self, stage: Stage, ledger: Ledger) -> None:
        self._stage, self._ledger = stage, ledger
        self._ports = {
            name: stage.port()
            for name in ("tcp", "tls", "rtu", "web", "extra", "peer", "broker", "bacnet")
        }
        self.uplink = Uplink(stage.port(), self._ports["broker"])
        self._certificate, self._master_line = stage.path("pem"), stage.path("tty")
        self._path = stage.path("conf")
        self._plc, self._spare = (TcpDevice(name, ledger, stage.port()) for name in ("plc", "spare"))
        self._line = SerialLine("line", ledger, stage.path("tty"))
        self.devices: list[Device] = [self._plc, self._spare, self._line]
        self._points = PointSetter("points", ledger, self._ports["broker"])
        self._controllers = [Requester("mqtt", ledger, self._ports["broker"]), self._points]
        self._serial_master = SerialMaster("serial", ledger, self._master_line)
        self._building = BacnetClient("bacnet", ledger, self._ports["bacnet"])
        self._profiles = [stage.file(
            f"[gauge]\ntable = input\naddress = {GAUGE_ADDRESS}\n[setpoint]\ntable = holding\n"
            f"address = {door.address}\ntype = uint32\nwritable = yes\nbacnet_instance = 1\n")
            for door in (self._building, self._points)]
        self.doors: list[Door] = []
        self.reloads = 0

    def _configuration(self) -> str:
        """Each reload changes something else: a link's connection, a line, a cache, a listener, a rule."""
        turn, ports = self.reloads, self._ports
        key = hashlib.pbkdf2_hmac("sha256", PASSWORD.encode(), b"salt", 1000).hex()
        paths = dict.fromkeys(("ca_cert_path", "cert_path", "key_path"), self._certificate)
        return "".join([
            uci.section("gateway", key_path=self._key, stats_file=self._path.with_suffix(".json")),
            uci.mqtt(self.uplink.port),
            uci.section("http", port=ports["web"], password_hash=f"pbkdf2-sha256:1000:{b'salt'.hex()}:{key}"),
            listener("tcp", ports["tcp"]),
            listener("tls", ports["tls"], "tls", **paths),
            listener("rtu", ports["rtu"], "rtu_over_tcp"),
            listener("extra", ports["extra"], enabled=turn % 2),
            uci.section("listener", "serial", device=self._master_line, baudrate=115200,
                        deadline=ms(DEADLINE)),
            uci.tcp_link("plc", self._plc.port, timeout=300, max_in_flight=8, pool_size=1 + turn // 2 % 2),
            uci.tcp_link("spare", self._spare.port, timeout=300, retries=1),
            uci.section("link", "line", device=self._line.path, baudrate=115200, timeout=ms(LINE_TIMEOUT),
                        late_hold=ms(LATE_HOLD), byte_timeout=30 + turn // 3 % 2),
            uci.section("unit", logical="1, 2", link="plc", min_request_interval=100 * (turn % 3),
                        offline_interval=1000),
            uci.section("unit", logical=3, link="plc", failover=13, offline_interval=1000),
            # These never go offline, so their queues fill with requests that must miss their deadlines.
            uci.section("unit", logical="4, 13", physical="4, 3", link="spare", offline_after=0),
            uci.section("unit", logical=5, link="line", offline_after=0),
            uci.section("unit", logical=6, link="line", offline_interval=1000),
            uci.section("device", "building", unit=BUILDING_UNIT, profile=self._profiles[0], bacnet_block=1),
            uci.section("device", "meter", unit=POINTS_UNIT, profile=self._profiles[1], interval=50),
            uci.section("bacnet", host=HOST, port=ports["bacnet"], device_instance=1, deadline=ms(DEADLINE)),
            uci.section("peer", "near", fingerprint=self._peer_id),
            uci.section("rule", action="deny", function="write",
                        address=f"{FORBIDDEN_ADDRESS}-{9001 + turn % 5}"),
            uci.section("rule", via="mqtt, peer")
        ])

    async def start(self) -> None:
        subprocess.run([
            "openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=soak", "-keyout",
            self._certificate, "-out", self._certificate
        ], check=True, capture_output=True)
        self._key, own_id = gateways.identity(self._stage)
        peer_key, self._peer_id = gateways.identity(self._stage)
        for device in self.devices:
            await device.start()
        await self.start_broker()
        await self.uplink.start()
        self._path.write_text(self._configuration())
        self.gateway = gateways.coilgate_on(self._stage, self._path)
        self.peer = gateways.coilgate(
            self._stage, uci.section("gateway", key_path=peer_key), listener("near", self._ports["peer"]),
            uci.section("mqtt", host=HOST, port=self._ports["broker"], topic_prefix="near",
                        request_topic="near"),
            uci.section("link", "far", fingerprint=own_id, max_in_flight=8, timeout=800),
            uci.section("unit", logical="1-6", link="far", offline_after=0))
        await self._building.connect()
        self.doors = [*await self._connect_streams(), *self._controllers, self._serial_master, self._building]
        self._controllers[0].in_flight = 8

    async def _connect_streams(self) -> list[Stream]:
        ledger, ports = self._ledger, self._ports
        tls = ssl.create_default_context(cafile=self._certificate)
        tls.check_hostname = False
        tls.load_cert_chain(self._certificate)
        masters = [*(TcpMaster(f"tcp {number}", ledger, ports["tcp"]) for number in range(1, 5)),
                   TcpMaster("tls", ledger, ports["tls"], tls), TcpMaster("peer", ledger, ports["peer"])]
        for master in masters:
            master.in_flight = 8
        masters[0].units = list(UNITS)
        masters[1].units = NETWORK_UNITS
        streams = [*masters, RtuOverTcpMaster("rtu_over_tcp", ledger, ports["rtu"]),
                   WebClient("http", ledger, ports["web"])]
        for stream in streams:
            await stream.connect()
        return streams

    async def start_broker(self) -> None:
        self.broker = Broker(self._stage, self._ports["broker"])
        for controller in self._controllers:
            await controller.connect()

    def kill_broker(self) -> None:
        for controller in self._controllers:
            controller.disconnect()
        self.broker.process.kill()

    async def wait_until_online(self) -> None:
        for controller in self._controllers:
            await Controller.ready(controller)

    async def expect_absence(self) -> None:
        """Before the gateway is parted from the broker."""
        await self.wait_until_online()
        for controller in self._controllers:
            controller.expect_absence()

    async def restart(self, kill: bool) -> None:
        await self.expect_absence()
        doors = [door for door in self.doors if door.name != "peer" and door not in self._controllers]
        for door in doors:
            door.running.clear()
        if kill:
            self.gateway.kill()
        elif (status := await asyncio.to_thread(self.gateway.stop)) != 0:
            self._ledger.violation("a gateway that did not stop well", (status, self.gateway.last_words()))
        await asyncio.sleep(0.05)  # for its last answers to be read
        for door in doors:
            door.hang_up()
        self._path.write_text(self._configuration())
        self.gateway = gateways.coilgate_on(self._stage, self._path)
        for door in doors:
            await door.reconnect()
            door.running.set()
        await self.wait_until_online()

    def reload(self, valid: bool) -> None:
        self.reloads += 1
        staged = self._path.with_suffix(".new")
        staged.write_text(self._configuration() + ("" if valid else "config nonsense\n"))
        staged.replace(self._path)
        os.kill(self.gateway.pid, signal.SIGHUP)
