"""What a link's card says of merged reads and of listening."""
from harness import pdus
from harness.framing import Rtu
from harness.uci import section, unit
from harness.waiting import wait_for
from harness.wires import Pty


def read_one_by_one(master):
    for address in range(30):
        master.ask(1, pdus.read(address))


def test_merging_is_advised_where_it_would_help(site, listener, scripted_device):
    page = site(scripted_device("rtu").link(), unit(1, "bus"))
    page.go("Diagnostics")
    page.expect(".line", "Load")
    assert not page.all(".merge-advice")
    master = listener.connect()
    wait_for(lambda: read_one_by_one(master) or page.all(".merge-advice"), "the advice")
    assert "turn on Merge reads" in page.text(".merge-advice")


def test_reads_saved_are_shown_in_place_of_the_advice(site, listener, scripted_device):
    page = site(scripted_device("rtu").link(merge_reads=1), unit(1, "bus", min_request_interval=60000))
    page.go("Diagnostics")
    master = listener.connect()
    master.ask(1, pdus.read(0, count=30))
    read_one_by_one(master)
    wait_for(lambda: "Reads saved 30" in " ".join(page.text(".line .figures").split()), "the count")
    assert not page.all(".merge-advice")


def test_the_spans_that_are_heard_are_listed(site, own, tmp_path):
    line = own(Pty(tmp_path))
    page = site(section("link", "bus", device=line.path, listen_only=1), unit(1, "bus"))
    page.go("Diagnostics")
    page.expect(".heard", "It only listens")
    exchange = Rtu.encode(7, pdus.read(12, count=2)) + Rtu.encode(7, pdus.registers(1, 2))
    wait_for(lambda: line.sendall(exchange) or page.all(".heard td"), "a span")
    page.expect(".heard", "holding 12–13")
    assert page.text(".heard td").startswith("7\n")
