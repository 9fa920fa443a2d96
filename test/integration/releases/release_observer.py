"""Runs the program on a stored configuration, and gathers what its users can see.

The files name fixed ports, so this needs a network namespace of its own.
"""
import contextlib
import json
import re
import shutil
import time
from collections import Counter
from urllib.parse import urlencode

from harness import bacnet, isolation
from harness.controller import Controller
from harness.ports import wait_for_port
from harness.program import Daemon, coilgate
from harness.waiting import PATIENCE, wait_for
from harness.web import Api
from release_plant import Plant
from release_record import differences, read_json

# Seconds that the recorder gives the first polls and announcements.
_SETTLING = 3

_VERDICT = re.compile(r"^(?:Allowed|Refused)(?: by rule .*?\))?|^Its route.*", re.MULTILINE)
_TIMES = {"now_ms", "updated_ms", "update_delay_ms"}
_BACNET_PROPERTIES = {77: "name", 85: "value", 117: "units", 110: "states", 69: "min", 65: "max",
                      22: "increment", 103: "reliability", 120: "vendor"}


def _without_times(value):
    if isinstance(value, dict):
        return {name: "TIME" if name in _TIMES and isinstance(each, int) else _without_times(each)
                for name, each in value.items()}
    return [_without_times(each) for each in value] if isinstance(value, list) else value


def _shape(value, path=""):
    """The path and type of each member."""
    if isinstance(value, dict):
        return {line for name, each in value.items() for line in _shape(each, f"{path}.{name}")}
    if isinstance(value, list):
        return {f"{path}: list", *(line for each in value for line in _shape(each, f"{path}[]"))}
    return {f"{path}: {({bool: 'boolean', str: 'text', type(None): 'null'}).get(type(value), 'number')}"}


def _only(members, *names):
    return {name: members[name] for name in names if name in members}


def _payload(text):
    return json.loads(text) if text.startswith("{") else text


class Observer:
    """`recorded` is the record, or None while it is being made. It only tells how long to wait."""

    def __init__(self, own, configuration, scratch, recorded=None):
        assert isolation.INSIDE, "the stored files name fixed ports"
        self._own, self._recorded, self.seen = own, recorded, {}
        self._folder = shutil.copytree(configuration.parent, scratch.resolve() / "release")
        for key in self._folder.rglob("*.key"):
            key.chmod(0o600)  # which Git does not keep
        self._path = self._folder / configuration.name
        self._all_trials = read_json(self._folder / "trials.json")
        self._trials = self._all_trials[configuration.name]

    def observe(self):
        trials = self._trials
        self._commands()
        self._start()
        if "http" in trials:
            self._log_in(**trials["http"])
            self._settled("points", lambda: _without_times(self._get("/api/points").json))
        if "broker" in trials:
            self._settled("retained", self._retained)
        if "bacnet" in trials:
            self._bacnet = self._own(bacnet.Client(self._folder, bacnet.Capture(self._folder)))
            self._bacnet_address = {"address": trials["bacnet"]["address"]}
            self._settled("bacnet", self._bacnet_devices)
        self._try("masters", trials.get("masters"), self._ask_as_master)
        self._try("requests", trials.get("requests"), lambda request: _payload(self._controller.ask(request)))
        self._try("writes", trials.get("writes"), self._write_point)
        self._try("bacnet_writes", trials.get("bacnet", {}).get("writes"), self._write_object)
        if "http" in trials:
            self._diagnostics()
            self._views()
        return self.seen

    def _note(self, part, value):
        text = json.dumps(value).replace(str(self._folder), "FOLDER")
        self.seen[part] = json.loads(text)

    def _settled(self, part, look):
        """Notes something that comes by itself after the start."""
        deadline = time.monotonic() + PATIENCE / 2
        self._note(part, look())
        while self._recorded and differences(self._recorded[part], self.seen[part]):
            if time.monotonic() > deadline:
                break
            time.sleep(0.05)
            self._note(part, look())

    def _try(self, part, questions, ask):
        """Notes the answer to each question, and the writes that it has put on the wire."""
        answers = {}
        for question in questions or []:
            before = Counter(self._plant.writes())
            answers[str(question)] = {"answer": ask(question),
                                      "wire": list((Counter(self._plant.writes()) - before).elements())}
        if answers:
            self._note(part, answers)

    def _commands(self):
        plan = coilgate("plan", "-c", self._path, check=True).stdout
        self._note("plan", [" ".join(line.split()) for line in plan.splitlines() if line])
        if self._trials.get("has_key"):
            self._note("fingerprint", coilgate("fingerprint", "-c", self._path, check=True).stdout)
        verdicts = {}
        for arguments in self._trials.get("explain", []):
            result = coilgate("explain", "-c", self._path, *arguments)
            verdict = _VERDICT.findall(result.stdout)
            verdicts[" ".join(arguments)] = {"status": result.returncode, "verdict": verdict}
        self._note("explain", verdicts)

    def _start(self):
        beside = self._trials.get("beside")
        self._plant = Plant(self._own, self._folder, self._all_trials[beside or self._path.name])
        if topics := self._trials.get("broker"):
            controller = Controller(self._plant.broker, topics["request"], topics["response"])
            self._controller = self._own(controller)
        for name in filter(None, [beside, self._path.name]):
            self._own(Daemon(["-c", self._folder / name], self._folder))
            if topics:
                self._controller.wait_for_status("online", self._all_trials[name]["broker"]["status"])
        if not self._recorded:
            time.sleep(_SETTLING)

    def _log_in(self, port, tls=False, password=None):
        wait_for_port(port)
        self._api, self._session = Api(), {}
        self._api.port, self._api.context = port, self._plant.client.client_context() if tls else None
        statuses = {"without": self._api.call("/api/session", password=None).status}
        if password:
            form = {"Content-Type": "application/x-www-form-urlencoded"}
            reply = self._api.call("/login", urlencode({"password": password}).encode(), form, password=None)
            assert "Set-Cookie" in reply.headers, f"the stored password does not log in: {reply.text}"
            self._session = {"Cookie": reply.headers["Set-Cookie"].split(";")[0]}
            statuses["form"] = reply.status
            statuses["basic"] = self._api.call("/api/session", password=password).status
        self._note("login", {**statuses, **_only(self._get("/api/session").json, "read_only")})

    def _get(self, path):
        reply = self._api.call(path, headers=self._session, password=None)
        assert reply.status == 200, f"{path}: {reply.text}"
        return reply

    def _retained(self):
        start = self._trials["broker"]["prefix"] if "beside" in self._trials else ""
        topics = {}
        for message in sorted(self._controller.heard_under(start), key=lambda message: message.topic):
            if message.retain:
                payload = _payload(message.payload.decode())
                topics.setdefault(f"qos {message.qos}", {})[message.topic] = payload
        return topics

    def _bacnet_devices(self):
        own_instance = self._trials["bacnet"]["instance"]
        found = self._bacnet.who_is(self._bacnet_address, own_instance)
        assert own_instance in found, "no I-Am was heard; the client drops those from 127.0.0.1:47808"
        return {instance: {**_only(address, "net", "adr"), **self._bacnet_objects(address, instance)}
                for instance, address in sorted(found.items())}

    def _bacnet_objects(self, address, instance):
        objects = {}
        for identifier in self._bacnet.read_all(address, (bacnet.DEVICE, instance), bacnet.OBJECT_LIST):
            values = self._bacnet.read_multiple(address, identifier)
            members = {name: values[number] if name == "states" else values[number][0]
                       for number, name in _BACNET_PROPERTIES.items() if number in values}
            if members["name"].endswith("update_delay"):
                members["value"] = "TIME"
            objects["{}:{}".format(*identifier)] = members
        return objects

    def _ask_as_master(self, question):
        door, unit, pdu = question.split()
        before = self._plant.writes()
        answer = self._plant.master(door).ask(int(unit), bytes.fromhex(pdu))
        if unit == "0" and answer[0] < 0x80:  # a broadcast is acknowledged without its device
            wait_for(lambda: self._plant.writes() != before, "the broadcast")
        return answer.hex()

    def _write_point(self, question):
        device, point, value = re.fullmatch(r"(.*?)/(\S*) (.*)", question).groups()
        topic = f"{self._trials['broker']['prefix']}/{device}/points/{point}"
        self._controller.publish(value, f"{topic}/set")
        return self._controller.reply(f"{topic}/result").split(":")[0]  # the reason may be reworded

    def _write_object(self, question):
        try:
            self._bacnet.write(self._bacnet_address, question[:2], *question[2:])
        except bacnet.Refused as refusal:
            return str(refusal)
        return "OK"

    def _diagnostics(self):
        """Counters and times vary, so only their names and types are noted."""
        report = self._get("/get_routing_diagnostics").json
        unit_members = "logical_unit_id", "physical_unit_id", "failover_unit_id", "link"
        self._note("diagnostics", {
            **_only(report, "enabled", "diagnostics_enabled", "mqtt", "fingerprint", "rules"),
            "masters": {each["listener"]: _only(each, "name", "type", "running")
                        for each in report["masters"]},
            "connections": {each["name"]: {
                **_only(each, "type", "transport", "links"),
                "units": [_only(unit, *unit_members) for unit in each["slaves"] if unit["mapped"]]}
                for each in report["connections"]},
            "shape": sorted(_shape(report))})
        metrics = self._get("/metrics").text
        labels = {f"{name} has {label}" for name, given in re.findall(r"^(\w+)\{(.*)\}", metrics, re.M)
                  for label in re.findall(r'(\w+)="', given)}
        self._note("metrics", sorted({*re.findall(r"^# TYPE (.*)", metrics, re.M), *labels}))

    def _views(self):
        """Each view, and what comes of posting it as a script that was written for the release would."""
        stored = self._path.read_bytes()
        for part, source, target in [("routing", "/get_routing_config", "/set_routing_config"),
                                     ("rules", "/api/rules", "/api/rules")]:
            self._note(part, self._get(source).json)
            reply = self._api.call(target, (self._recorded or self.seen)[part], self._session, password=None)
            kept = self._path.read_bytes() == stored
            self._note(f"{part}_posted", {"status": reply.status, "file_kept": kept})


def observe(configuration, scratch, recorded=None):
    with contextlib.ExitStack() as stack:
        return Observer(lambda thing: stack.enter_context(contextlib.closing(thing)),
                        configuration, scratch, recorded).observe()
