"""The Test page."""
from harness import pdus
from harness.uci import rule, unit


def test_registers_in_each_type_and_word_order(site, device):
    device.memory[1, 11], device.memory[1, 12] = 0xC2F6, 0xE979
    page = site(device.link(), unit(1, "bus"))
    page.go("Test")
    page.fill({"Address, from 0": 10, "Count": 3})
    page.click("Read")
    page.expect(".registers", "0xC2F6")
    page.all(".registers input")[1].click()
    rows = {row.split("\t")[0]: row.split("\t")[1:] for row in page.text(".types tbody tr").splitlines()}
    assert rows["float32"][0] == "-123.456"
    assert rows["uint32"] == [str(value) for value in (0xC2F6E979, 0xE979C2F6, 0xF6C279E9, 0x79E9F6C2)]
    assert rows["int16"][0] == str(0xC2F6 - 0x10000)
    assert rows["float64"] == ["needs 4 registers"]


def test_write_is_confirmed_and_goes_through_the_rules(site, device):
    page = site(device.link(), unit(1, "bus"), rule(action="deny", address="100"))
    page.go("Test")
    page.fill({"Function": "16 · Write registers", "Address, from 0": 5, "Values": "17, 0x10"})
    page.click("Write…")
    page.expect("dialog", "17, 16")
    assert device.pdus == []
    page.click("Write")
    page.expect(".result", "Written")
    page.fill({"Address, from 0": 99})
    page.click("Write…")
    page.click("Write")
    page.expect(".result", "Refused by the rules")
    assert device.pdus == [pdus.write_many(5, 17, 16)]


def test_registers_of_32_bits(site, device):
    device.script(lambda request: request.reply(bytes.fromhex("03 08 C2F6E979 00011170")),
                  lambda request: request.reply(request.pdu[:5]))
    page = site(device.link(quirk="wide_registers"), unit(1, "bus"))
    page.go("Test")
    page.fill({"Address, from 0": 7001, "Count": 2})
    page.click("Read")
    page.expect(".registers", "0x00011170")
    page.expect(".types", "-123.456")
    page.fill({"Function": "16 · Write registers", "Values": "70000", "Registers": "32 bits"})
    page.click("Write…")
    page.click("Write")
    page.expect(".result", "Written")
    assert device.pdus[1] == bytes.fromhex("10 1B59 0001 04 00011170")
