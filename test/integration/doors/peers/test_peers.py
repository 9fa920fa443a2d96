"""A unit behind another gateway."""
import hashlib
import re
import signal
import stat
import subprocess

import pytest

from harness import pdus
from harness.peers import LossyWay, Site
from harness.process import run
from harness.program import REPOSITORY, coilgate, with_faketime
from harness.scripted_device import answer, ignore
from harness.uci import rule, section, unit
from harness.waiting import BRIEF, wait_for

READ, VALUE = pdus.read(4), pdus.registers(304)
FROM_SPARE = pdus.registers(7104)
NO_ERRORS = dict.fromkeys(["timeout", "not_connected", "no_such_unit", "device_unreachable", "refused"], 0)


@pytest.fixture
def room(tmp_path):
    return Site(tmp_path, "room")


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, "site")


@pytest.fixture
def run_as(gateway, broker):
    """run_as(site, *sections) starts that gateway, and waits until it is at the broker."""
    def start(who, *sections, mqtt={}, **options):
        started = gateway(who.gateway(), who.mqtt(broker, **mqtt), *sections, **options)
        started.wait_for_log("connected to the broker")
        return started
    return start


@pytest.fixture
def far(run_as, room, site, device):
    """far(*sections) starts the site, whose unit 1 is the device's 3. By default the room may do anything."""
    return lambda *sections, timeout=5000, **options: run_as(
        site, room.peer(), device.link(timeout=timeout), unit(1, "bus", physical=3, offline_after=0),
        *(sections or [rule(via="peer")]), **options)


@pytest.fixture
def near(run_as, room, site, listener):
    """near(*sections) starts the room, whose unit 20 is the site's 1."""
    return lambda *sections, link={}, mapping={}, deadline=15000, **options: run_as(
        room, listener.section(deadline=deadline), site.link(**link),
        unit(20, "site", **{"physical": 1, "offline_after": 0, **mapping}), *sections, **options)


def writes(device):
    return [request.pdu for request in device.ledger if request.pdu[0] == 6]


def test_fingerprint_is_the_hash_of_a_key_that_is_made_once(config_file):
    path = config_file(section("mqtt"))
    first, second = (coilgate("fingerprint", "-c", path, check=True) for _ in range(2))
    key = path.with_suffix(".key")
    public = subprocess.run(["openssl", "pkey", "-in", key, "-pubout", "-outform", "DER"],
                            capture_output=True)
    assert first.stdout == second.stdout == hashlib.sha256(public.stdout).hexdigest() + "\n"
    assert first.stderr == ""
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    assert sorted(path.parent.iterdir()) == [path, key]


@pytest.mark.parametrize("content", ["", "not a key"])
def test_a_bad_key_is_named_and_kept(room, config_file, content):
    room.key.write_text(content)
    result = coilgate("fingerprint", "-c", config_file(room.gateway()))
    assert (result.returncode, result.stdout) == (1, "")
    assert f"cannot use the key {room.key}: it is not a private key" in result.stderr
    assert room.key.read_text() == content
    checked = coilgate("check", "-c", config_file(room.gateway(), section("mqtt"), room.peer()))
    assert "warning: cannot use the key" in checked.stderr


@pytest.mark.parametrize("kind", [["RSA"], ["EC", "-pkeyopt", "ec_paramgen_curve:P-256"]], ids=["RSA", "EC"])
def test_a_key_from_elsewhere_serves_too(tmp_path, run_as, far, room, site, listener, kind):
    run("openssl", "genpkey", "-out", tmp_path / "own.key", "-algorithm", *kind, check=True)
    (tmp_path / "own.key").write_text((tmp_path / "own.key").read_text(), encoding="utf-16", newline="\r\n")
    own = Site(tmp_path, "own")
    far(own.peer(), rule(via="peer"))
    run_as(own, listener.section(), site.link(), unit(20, "site", physical=1))
    assert listener.connect().ask(20, READ) == VALUE


def test_reads_and_writes_under_the_far_rules(far, near, site, listener, device, controller):
    gateway = far(rule(via="peer", peer="from_room", function="read"),
                  rule(via="peer", function="write", address="10-19"))
    near(rule(via="mqtt"), link={"fingerprint": ":".join(re.findall("..", site.fingerprint.upper()))})
    master = listener.connect()
    assert master.ask(20, READ) == VALUE
    assert master.ask(20, pdus.write_many(10, 0xBEEF, 0xCAFE)) == pdus.write_many(10, 0, 0)[:5]
    assert master.ask(20, pdus.write(20, 1)) == pdus.exception(pdus.ILLEGAL_FUNCTION, 6)
    assert controller.ask("1 7 router 9 20 3 11 2", topic="room/request") == "7 OK 48879 51966"
    assert controller.ask("1 8 site 9 1 6 21 1", topic="room/request") == "8 ERROR: MESSAGE BLOCKED"
    assert writes(device) == []
    gateway.wait_for_log("refused a write from peer from_room for unit 1")
    assert not any(b"\xbe\xef\xca\xfe" in message.payload
                   for message in controller.heard_under("coilgate/peer/"))


def test_peers_meet_under_their_peer_topic(far, near, room, site, listener, controller):
    far(mqtt={"peer_topic": "plant/relay"})
    near(mqtt={"peer_topic": "plant/relay"})
    assert listener.connect().ask(20, READ) == VALUE
    both_ways = {f"plant/relay/{site.fingerprint}/{room.fingerprint}",
                 f"plant/relay/{room.fingerprint}/{site.fingerprint}"}
    wait_for(lambda: {message.topic for message in controller.heard_under("plant/")} == both_ways,
             "messages in both directions")
    assert controller.heard_under("coilgate/peer") == []


def test_a_peer_without_a_rule_may_do_nothing(far, near, listener, device):
    far(rule(via="mqtt"))
    near()
    assert listener.connect().ask(20, READ) == pdus.exception(pdus.ILLEGAL_FUNCTION)
    assert device.ledger == []


def test_any_function_and_the_devices_exception_pass(far, near, listener, device):
    far()
    near()
    master = listener.connect()
    assert master.ask(20, bytes([100, *range(252)])) == bytes([100, *reversed(range(252))])
    device.script(lambda request: request.reply(pdus.exception(pdus.ILLEGAL_ADDRESS)))
    assert master.ask(20, READ) == pdus.exception(pdus.ILLEGAL_ADDRESS)


def test_failover_to_a_local_device_and_back_with_each_error_told_apart(
        far, near, listener, device, scripted_device, api):
    spare = scripted_device(base=5000)
    near(api.section(), spare.link("spare"), unit(21, "spare"), unit(22, "site", physical=9, failover=21),
         link={"timeout": 4 * BRIEF, "connect_timeout": 4 * BRIEF}, mapping={"failover": 21})
    master = listener.connect()
    expected = {20: dict(NO_ERRORS), 22: dict(NO_ERRORS)}

    def fails_as(kind, words, logical=20, request=READ, reply=FROM_SPARE):
        assert master.ask(logical, request) == reply
        expected[logical][kind] += 1
        seen = api.units()[logical]
        assert seen["peer_errors"] == expected[logical]
        assert words in seen["last_error"]

    fails_as("not_connected", "the peer is not connected: it does not answer")
    gateway = far(rule(via="peer", function="read"), timeout=BRIEF)
    assert master.ask(20, READ) == VALUE
    fails_as("no_such_unit", "no such unit at the peer", logical=22)
    device.behaviour = ignore
    fails_as("device_unreachable", "the peer could not reach its device")
    device.behaviour = answer
    fails_as("refused", "refused by the peer", request=pdus.write(0, 1), reply=pdus.exception(1, 6))
    gateway.popen.send_signal(signal.SIGSTOP)
    try:
        fails_as("timeout", "no reply from the peer")
    finally:
        gateway.popen.send_signal(signal.SIGCONT)
    assert master.ask(20, READ) == VALUE
    assert writes(spare) == []
    assert re.search(r'^coilgate_peer_errors_total\{.*unit="22".*kind="no_such_unit"\} 1$',
                     api.call("/metrics").text, re.MULTILINE)


def test_the_far_diagnostics_show_who_is_connected(far, near, room, site, listener, api):
    far(rule(via="peer"), api.section())
    gateway = near()
    listener.connect().ask(20, READ)
    diagnostics = api.get("/get_routing_diagnostics")
    assert diagnostics["fingerprint"] == site.fingerprint
    assert diagnostics["peers"] == [{"name": "from_room", "fingerprint": room.fingerprint, "connected": True,
                                     "request_count": 1, "error": ""}]
    gateway.stop()
    wait_for(lambda: not api.get("/get_routing_diagnostics")["peers"][0]["connected"], "the session to end")


@pytest.mark.parametrize("how", ["stop", "kill"])
@pytest.mark.parametrize("who", ["near", "far"])
def test_recovery_after_a_restart(far, near, listener, who, how):
    starts = {"far": far, "near": near}
    running = {name: start() for name, start in starts.items()}
    assert listener.connect().ask(20, READ) == VALUE
    getattr(running[who], how)()
    starts[who]()
    assert listener.connect().ask(20, READ) == VALUE
    assert listener.connect().ask(20, pdus.write(0, 5)) == pdus.write(0, 5)


def test_recovery_after_a_restart_of_the_broker(far, near, listener, broker):
    far()
    gateway = near()
    master = listener.connect()
    assert master.ask(20, READ) == VALUE
    broker.stop()
    gateway.wait_for_log("lost the broker")
    assert master.ask(20, READ) == pdus.exception(pdus.PATH_UNAVAILABLE)
    broker.start()
    wait_for(lambda: master.ask(20, READ) == VALUE, "the peer to answer again")


@pytest.mark.parametrize("loser", ["near", "far"])
def test_recovery_after_a_lost_message(far, near, listener, broker, device, own, loser):
    way = own(LossyWay(broker))
    ports = {"near": broker.port, "far": broker.port, loser: way.port}
    far(mqtt={"port": ports["far"]})
    near(mqtt={"port": ports["near"]}, link={"timeout": 4 * BRIEF})
    master = listener.connect()
    assert master.ask(20, READ) == VALUE
    way.lose = 1
    assert master.ask(20, READ) == pdus.exception(pdus.NO_RESPONSE)
    assert master.ask(20, pdus.write(0, 5)) == pdus.write(0, 5)
    assert writes(device) == [pdus.write(0, 5)]


def test_an_unlisted_fingerprint_reaches_nothing(tmp_path, far, run_as, site, listener, device, api):
    gateway = far()
    stranger = Site(tmp_path, "stranger")
    run_as(stranger, listener.section(), site.link(), unit(20, "site", physical=1), api.section())
    assert listener.connect().ask(20, READ) == pdus.exception(pdus.PATH_UNAVAILABLE)
    assert "it has no peer section with this gateway's fingerprint" in api.units()[20]["last_error"]
    gateway.wait_for_log(f"no peer section has; it gives the fingerprint {stranger.fingerprint}")
    assert device.connections == []


@pytest.mark.parametrize("restart", [False, True])
def test_recorded_messages_cause_no_write(far, near, site, listener, device, controller, restart):
    gateway = far()
    near()
    master = listener.connect()
    assert master.ask(20, pdus.write(0, 5)) == pdus.write(0, 5)
    assert controller.ask("0 1", topic="site/request") == "1 ERROR: INVALID REQUEST"
    recorded = controller.heard_under(f"coilgate/peer/{site.fingerprint}/")
    assert len(recorded) >= 3
    if restart:
        gateway.kill()
        far()
    for message in recorded * 2:
        controller.publish(message.payload, topic=message.topic)
        assert controller.ask("0 2", topic="site/request") == "2 ERROR: INVALID REQUEST"
    wait_for(lambda: master.ask(20, READ) == VALUE, "a read behind the recording")
    assert writes(device) == [pdus.write(0, 5)]


@pytest.mark.parametrize("skew", ["+0", "+400d", "-1h"])
def test_a_write_that_a_paused_broker_holds_past_its_deadline_is_not_carried_out(
        far, near, listener, make_listener, broker, device, api, skew):
    far(rule(via="peer"), api.section(), env=with_faketime(FAKETIME=skew, FAKETIME_DONT_FAKE_MONOTONIC="0"))
    # The write's deadline passes while its session still stands, so nothing else can stop it.
    door = make_listener(name="hasty")
    near(door.section(deadline=BRIEF))
    master, hasty = listener.connect(), door.connect()

    def seen():
        return api.get("/get_routing_diagnostics")["peers"][0]["request_count"]

    def held_write_arrives():
        before = seen()
        assert master.ask(20, READ) == VALUE
        broker.process.popen.send_signal(signal.SIGSTOP)
        try:
            reply = hasty.ask(20, pdus.write(0, 5))
        finally:
            broker.process.popen.send_signal(signal.SIGCONT)
        assert master.ask(20, READ) == VALUE
        # On a slow machine the link may have asked first whether the peer is still there.
        return reply == pdus.exception(pdus.NO_RESPONSE, 6) and seen() == before + 3

    wait_for(held_write_arrives, "a write that the broker has held")
    assert writes(device) == []


def test_gateways_that_point_at_each_other_do_not_loop(run_as, room, site, listener, device, controller):
    run_as(site, room.peer(), room.link(), rule(via="peer"), device.link(), unit(3, "bus"),
           unit(1, "room"), unit(2, "room", failover=3))
    run_as(room, site.peer(), site.link(), rule(via="peer"), listener.section(), unit("1, 2", "site"))
    master = listener.connect()
    assert master.ask(1, READ) == pdus.exception(pdus.PATH_UNAVAILABLE)
    assert master.ask(2, READ) == VALUE
    assert controller.ask("0 1", topic="site/request") == "1 ERROR: INVALID REQUEST"
    assert {message.payload[1:2]
            for message in controller.heard_under(f"coilgate/peer/{room.fingerprint}/")} == {b"A"}


@pytest.mark.native
def test_fifty_peers_use_one_gateway(tmp_path, far, gateway, broker, site, make_listener, device):
    callers = [(Site(tmp_path, f"caller{number}"), make_listener()) for number in range(50)]
    far(rule(via="peer"), *(caller.peer() for caller, _ in callers))
    for caller, door in callers:
        gateway(caller.gateway(), caller.mqtt(broker), door.section(), site.link(), unit(1, "site"))
    masters = [door.connect() for _, door in callers]
    for request, reply in ((lambda n: pdus.write(n, 900 + n), ) * 2, (pdus.read,
                                                                      lambda n: pdus.registers(900 + n))):
        for number, master in enumerate(masters):
            master.send(1, request(number))
        assert [master.receive().pdu for master in masters] == [reply(number) for number in range(50)]
    assert len(writes(device)) == 50


def test_a_reload_keeps_the_session_of_a_peer_that_stays_and_shuts_out_one_that_goes(
        far, near, room, listener):
    gateway = far()
    near()
    master = listener.connect()
    path = gateway.popen.args[2]
    assert master.ask(20, READ) == VALUE
    gateway.popen.send_signal(signal.SIGHUP)
    gateway.wait_for_log("reloaded")
    assert master.ask(20, READ) == VALUE
    assert gateway.log.count("has connected") == 1
    with open(path, "r+") as file:
        text = file.read().replace(room.fingerprint, "0" * 64)
        file.seek(0)
        file.write(text)
    gateway.popen.send_signal(signal.SIGHUP)
    wait_for(lambda: gateway.log.count("reloaded") == 2, "the second reload")
    assert master.ask(20, READ) == pdus.exception(pdus.PATH_UNAVAILABLE)


def test_a_subscription_that_the_broker_has_kept_is_no_way_in(far, run_as, room, site, device, controller):
    lasting = {"clean_session": 0, "client_id": "site", "mqtt_protocol": 5, "qos": 1, "request_qos": 1}
    far(mqtt=lasting).stop()
    gateway = run_as(site, device.link(), unit(1, "bus"), rule(via="mqtt"), mqtt=lasting)
    controller.publish("1 7 router 5 1 6 1 99", topic=f"coilgate/peer/{site.fingerprint}/{room.fingerprint}")
    gateway.wait_for_log("ignored a message on .* which is not the request topic")
    assert device.ledger == []


def test_points_behind_a_peer(far, near, device, controller, tmp_path):
    profile = tmp_path / "pump.ini"
    profile.write_text("[run]\ntable = holding\naddress = 4\nbit = 0\nwritable = yes\nverify = yes\n"
                       "[secret]\ntable = input\naddress = 0\n")
    settings = {"mqtt_protocol": 5, "qos": 1, "request_qos": 1}
    far(rule(via="peer", function="3, 6"), mqtt=settings)
    near(section("device", "pump", unit=20, profile=profile), mqtt=settings)
    assert controller.reply("room/pump/points/run") == "false"
    assert controller.replies(2, "room/pump/points/secret/quality") == ["unknown", "refused"]
    controller.publish("true", topic="room/pump/points/run/set")
    assert controller.reply("room/pump/points/run/result") == "OK"
    assert writes(device) == [pdus.write(4, 305)]


def test_what_is_under_way_at_a_stop_is_answered(far, near, listener, device):
    gateway = far()
    near()
    device.script(ignore)
    master = listener.queue(20, READ)
    request = device.request(0)
    gateway.popen.terminate()
    gateway.wait_for_log("stopping")
    request.reply()
    assert master.receive().pdu == VALUE


def test_the_access_list_of_the_manual_is_enough(make_broker, gateway, room, site, listener, device):
    manual = (REPOSITORY / "docs" / "peers.md").read_text()
    acl = re.search(r"```acl\n(.*?)```", manual, re.DOTALL)[1]
    broker = make_broker(login=("site", "secret"), more_logins=[("room", "secret")],
                         acl=acl.replace("SITE", site.fingerprint).replace("ROOM", room.fingerprint)).start()
    for who, sections in ((site, [room.peer(), rule(via="peer"), device.link(), unit(3, "bus")]),
                          (room, [listener.section(), site.link(), unit(3, "site")])):
        gateway(who.gateway(), who.mqtt(broker, username=who.name, password="secret"), *sections)
    assert listener.connect().ask(3, READ) == VALUE


def test_explain_knows_the_door(config_file, room, site, device):
    path = config_file(section("mqtt"), room.peer(), site.peer(), site.link(), unit(2, "site"), device.link(),
                       unit(1, "bus"), rule(via="peer", peer="from_room"))

    def explain(*flags, request="1 1 router 5 1 3 1 1"):
        return coilgate("explain", "-c", path, "--via", "peer", *flags, request)

    assert explain("--peer", "from_room").returncode == 0
    assert "Refused: no rule matches, and a peer needs one" in explain("--peer", "from_site").stdout
    assert "say which peer asks" in explain().stderr
    assert "which a request from a peer does not take" in explain(
        "--peer", "from_room", request="1 1 router 5 2 3 1 1").stdout


def test_two_sites_of_the_manual(gateway, broker, room, site, device):
    page = (REPOSITORY / "docs/peers.md").read_text()
    for who, text in zip((room, site), re.findall(r"```uci\n(.*?)```", page, re.DOTALL)):
        text = (text.replace("'1502'", f"'{device.port}'")
                .replace("'broker.example'", f"'127.0.0.1'\n\toption port '{broker.port}'")
                .replace("51" * 32, site.fingerprint).replace("c0" * 32, room.fingerprint))
        gateway(who.gateway(), text).wait_for_log("connected to the broker")
    request, topic = re.search(r"The request `(.*?)` on `(.*?)`", page).groups()
    reply = run("mosquitto_rr", "-V", "mqttv311", "-h", "127.0.0.1", "-p", broker.port, "-t", topic,
                "-e", "room/response", "-m", request, check=True)
    assert reply.stdout == "7 OK 100 101\n"


def test_a_caller_keeps_its_handshake_for_a_peer_that_is_slow(far, near, listener):
    hub = far()
    near(link={"connect_timeout": BRIEF})
    master = listener.connect()
    hub.popen.send_signal(signal.SIGSTOP)
    try:
        assert master.ask(20, READ) == pdus.exception(pdus.PATH_UNAVAILABLE)
    finally:
        hub.popen.send_signal(signal.SIGCONT)
    hub.wait_for_log("peer from_room has connected")
    assert master.ask(20, READ) == VALUE
