"""From other people's files to profiles that poll, and the shipped ones."""
import io
import zipfile

import openpyxl
import pytest

from harness.program import REPOSITORY, coilgate
from harness.uci import unit

ROWS = [["Zähler XY"], [], ["Register", "Bezeichnung", "Datentyp", "Faktor", "Einheit"],
        [40003, "Außen & innen", "S16", 0.1, "°C"], [40004, "Kaputt", "wer weiß"]]
HUBS = """
modbus:
  - name: Plant
    type: tcp
    host: 127.0.0.1
    port: {port}
    sensors:
      - {{name: A, slave: 1, address: 2}}
      - {{name: B, slave: 7, address: 2}}
      - {{name: C, slave: 7, address: 3}}
  - name: Roof
    type: tcp
    host: !secret roof
    port: 502
    sensors: [{{name: D, slave: 7, address: 2}}]
"""


def as_text(delimiter, encoding, line_end="\r\n"):
    def cell(value):
        return str(value).replace(".", ",") if delimiter == ";" else str(value)
    return line_end.join(delimiter.join(map(cell, row)) for row in ROWS).encode(encoding)


def as_workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Messwerte")
    for row in ROWS:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.fixture
def imported(tmp_path):
    def run(content, *flags):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return coilgate("import", tmp_path / "file", *flags)
    return run


@pytest.mark.parametrize("content", [
    as_text(",", "utf-8-sig"), as_text(";", "cp1252"), as_text("\t", "utf-16"), as_text(",", "utf-8", "\r"),
    as_workbook()], ids=["commas", "windows", "unicode_text", "old_mac", "workbook"])
def test_a_table_polls_as_it_is(imported, content, bridge, device, polled, meter):
    refused = imported(content)
    assert (refused.returncode, refused.stdout, "--addresses reference" in refused.stderr) == (1, "", True)
    result = imported(content, "--addresses", "reference")
    assert "label = Außen & innen\n" in result.stdout
    assert any("file:5: note:" in line and "wer weiß" in line for line in result.stderr.splitlines())
    bridge(device.link(), unit(1, "bus"), polled(result.stdout))
    meter.wait("points/aussen_innen", "10.2")


def test_merged_cells_count_for_each_of_their_rows(imported):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["Name", "Address", None, "Factor"], [None, "Hex", "Dec"], ["L1", "2000", 8192, 0.01],
                ["L2", "2001", 8193], [None, "2002", 8194], ["Sum", "2003", 8195, "=1/10"]):
        book.active.append(row)
    for cells in ("A1:A2", "B1:C1", "D1:D2", "D3:D5", "A4:A5"):
        book.active.merge_cells(cells)
    book.save(file)
    result = imported(file.getvalue(), "--table", "input")
    assert [line for line in result.stdout.splitlines() if line.startswith(("address", "scale"))] == [
        "address = 8192", "scale = 0.01", "address = 8193", "scale = 0.01"]
    assert "file:5: note: left out" in result.stderr and "'Sum': left out" in result.stderr


def test_ten_thousand_rows_fit_a_profile(imported, polled, config_file, device):
    rows = "".join(f"Voltage {row},{row},U16,0.1V\n" for row in range(10_000))
    result = imported("name,address,type,unit\n" + rows, "--table", "holding")
    checked = coilgate("check", "-c", config_file(device.link(), unit(1, "bus"), polled(result.stdout)))
    assert "10000 points" in checked.stdout


def test_a_workbook_that_unpacks_too_far_or_is_cut_short_is_refused(imported):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * (33 << 20))
    assert "limit of 32 MiB" in imported(file.getvalue()).stderr
    assert "damaged or cut short" in imported(as_workbook()[:-200]).stderr


def test_one_of_several_units_is_given_and_the_others_are_named(imported):
    result = imported(HUBS.format(port=1))
    assert "[c]" in result.stdout and "'Plant/1' (1 points), 'Roof/7'" in result.stderr
    assert "[d]" in imported(HUBS.format(port=1), "--unit", "Roof/7").stdout
    assert "[a]" in imported(HUBS.format(port=1), "--unit", "1").stdout
    assert imported(HUBS.format(port=1), "--unit", "2").returncode == 1


def test_a_whole_site_is_written_and_nothing_is_overwritten(imported, tmp_path):
    folder = tmp_path / "site"
    result = imported(HUBS.format(port=1502), "--out", folder)
    assert "link roof is switched off until you give its host" in result.stderr
    assert "2 devices, 3 points" in coilgate("check", "-c", folder / "coilgate.conf", check=True).stdout
    (folder / "plant_1.ini").write_text("mine")
    assert imported(HUBS.format(port=1502), "--out", folder).returncode == 1
    assert (folder / "plant_1.ini").read_text() == "mine"


def test_shipped_profiles_are_listed_printed_and_in_the_manual():
    files = {path.stem: path for path in (REPOSITORY / "conf" / "profiles").glob("*.ini")}
    assert {line.split()[0] for line in coilgate("profiles").stdout.splitlines()} == set(files)
    assert coilgate("profiles", "sungrow-sh").stdout == files["sungrow-sh"].read_text(encoding="utf-8")
    assert "did you mean 'sungrow-sh'" in coilgate("profiles", "sungrow_sh").stderr
    manual = (REPOSITORY / "docs" / "profiles.md").read_text(encoding="utf-8")
    assert [name for name in files if f"`{name}`" not in manual] == []
