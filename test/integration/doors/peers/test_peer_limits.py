"""The limits of docs/limits.md on peers."""
from harness.limits import KIB, over
from harness.peers import Site


def test_peer_envelope(gateway, broker, controller, tmp_path):
    site, room = Site(tmp_path, "site"), Site(tmp_path, "room")
    gateway(site.gateway(), site.mqtt(broker), room.peer())
    controller.wait_for_status("online", "site/status")
    # The middle of a session that there is not: whatever is read at all is answered with its end.
    for session, size in enumerate([*over(16 * KIB), 16 * KIB]):
        controller.publish(b"\1C" + session.to_bytes(8, "big") + (1).to_bytes(4, "big") + bytes(size),
                           topic=f"coilgate/peer/{site.fingerprint}/{room.fingerprint}")
    first, = controller.take(1, f"coilgate/peer/{room.fingerprint}/{site.fingerprint}")
    assert first.payload[:10] == b"\1a" + (2).to_bytes(8, "big")
