"""Scenarios in Excel workbooks."""

import io
import zipfile

import openpyxl
import pytest
from support import DATA, clear

import tatonne
from tatonne.scenarios.fingerprint import fingerprint

MARKET = DATA / "faults" / "market.xlsx"
COST = 278_954.83  # PyPSA's


@pytest.fixture
def edited(tmp_path):
    def edited(change):
        book = openpyxl.load_workbook(MARKET)
        change(book)
        book.save(tmp_path / "m.xlsx")
        return tmp_path / "m.xlsx"

    return edited


def put(sheet, cell, value):
    return lambda book: book[sheet].__setitem__(cell, value)


def with_settings(*rows):
    def change(book):
        sheet = book.create_sheet("Settings")
        for row in rows:
            sheet.append(row)

    return change


def test_validate_run_and_resume(cli, edited, tmp_path):
    path, out = edited(lambda book: None), tmp_path / "out"
    assert "is valid" in cli("validate", path).out
    assert cli("run", path, "--runtime", "inline", "--out", out).code == 0
    edited(lambda book: book.create_sheet("scratch").append(["saved again"]))
    assert tatonne.resume(out).cost == pytest.approx(COST, abs=0.01)
    edited(put("generators", "E2", 21))
    with pytest.raises(tatonne.InputError, match="changed"):
        tatonne.resume(out)


def test_the_fingerprint_of_a_workbook_stays():
    assert fingerprint(MARKET, {})[:16] == "8c44cd674bafecdc"


def test_layouts_and_other_sheets(edited, caplog):
    def change(book):
        for sheet in book:
            sheet.insert_rows(1, 2)
            sheet.insert_cols(1)
            sheet["B1"] = "My study"
        book["storage"].sheet_state = "hidden"
        book["lines"].title = " Lines"
        book.create_sheet("Sources").append(["ours"])
        book.create_sheet("Sheet1")

    assert clear(edited(change)).cost == pytest.approx(COST, abs=0.01)
    assert [record.getMessage().split("sheet ")[1][:20] for record in caplog.records] == [
        "storage: is hidden, ",
        "Sources: is not read",
    ]


def test_every_switch_can_be_set(edited):
    assert tatonne.load(edited(with_settings(["n_minus_1", True]))).system.n_minus_1


def test_settings(edited):
    rows = [("key", "value"), ("name", 2030), ("Voltage law", False), ("value_of_lost_load", 9e3)]
    tables = tatonne.load(edited(with_settings(*rows))).tables()
    assert [tables[key] for key in ("name", "voltage_law", "value_of_lost_load")] == [
        "2030",
        False,
        9e3,
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (put("generators", "C3", "Z"), "sheet generators, row 3, column node: unknown node 'Z'"),
        (put("generators", "E2", "=4*5"), "sheet generators, row 2, column E: has a formula"),
        (put("profiles", "B5", "#N/A"), "sheet profiles, row 5, column wind: '#N/A' is not"),
        (put("profiles", "B5", "1,000"), "row 5, column wind: '1,000' could be 1000 or 1"),
        (put("generators", "A2", "#CALC!"), "column unit: '#CALC!' is a spreadsheet error"),
        (with_settings(("value_of_lost_load", "3.000")), "row 1: '3.000' could be 3 or 3000"),
        (with_settings(("name", "#REF!")), "row 1: '#REF!' is a spreadsheet error"),
        (lambda book: book["demand"].merge_cells("D2:D4"), "row 2: D2:D4 are merged"),
        (lambda book: setattr(book["generators"], "title", "generator"), "mean generators?"),
        (lambda book: book.remove(book["participants"]), "needs a table of participants"),
        (with_settings(("voltage_lw", False)), "did you mean 'voltage_law'"),
    ],
)
def test_one_fault_gives_one_message(edited, change, message):
    with pytest.raises(tatonne.InputError) as error:
        tatonne.load(edited(change))
    (line,) = str(error.value).splitlines()
    assert message in line


def test_saved_values_of_formulas(edited, tmp_path):
    def saved(value):
        with (
            zipfile.ZipFile(edited(put("generators", "E2", "=4*5"))) as old,
            zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new,
        ):
            for name in old.namelist():
                data = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
                new.writestr(name, data.replace(b"</f><v></v>", b"</f><v>%d</v>" % value))
        return tmp_path / "saved.xlsx"

    assert clear(saved(20)).cost == pytest.approx(COST, abs=0.01)
    with pytest.raises(tatonne.InputError, match="value was not saved"):
        tatonne.load(saved(0))  # what a writer that computes nothing leaves


@pytest.mark.parametrize(
    ("name", "message"), [("m.xls", "save it as .xlsx"), ("m.ods", ".ods"), ("m.xlsx", "damaged")]
)
def test_other_files_are_refused(cli, tmp_path, name, message):
    (tmp_path / name).write_bytes(MARKET.read_bytes()[:500])
    end = cli("validate", tmp_path / name)
    assert (end.code, end.err.count("\n")) == (2, 1)
    assert message in end.err


def zipped(name):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(name, "")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0" + "Workbook".encode("utf-16-le"), "is an .xls workbook"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "is encrypted"),
        (zipped("xl/workbook.bin"), "is an .xlsb workbook"),
        (zipped("content.xml"), r"is an OpenDocument \(.ods\) file"),
        (b"<html><table>", "is an HTML or XML file"),
        (b"node\nA\n", "is a text file"),
    ],
    ids=["xls", "encrypted", "xlsb", "ods", "html", "csv"],
)
def test_other_files_under_the_name_xlsx(tmp_path, content, message):
    (tmp_path / "m.xlsx").write_bytes(content)
    with pytest.raises(tatonne.InputError, match=message):
        tatonne.load(tmp_path / "m.xlsx")


def test_strict_open_xml():
    assert clear(DATA / "faults" / "strict.xlsx").cost == pytest.approx(3_000)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("text-thousands", "sheet demand, row 2, column quantity: '1.500' could be 1.5 or 1500"),
        ("formula-without-value", "sheet generators, row 2, column F: has a formula whose value"),
    ],
)
def test_cells_that_differ_from_what_is_seen(name, message):
    with pytest.raises(tatonne.InputError) as error:
        tatonne.load(DATA / "faults" / f"{name}.xlsx")
    (line,) = str(error.value).splitlines()
    assert message in line


def test_a_formula_that_gave_empty_text_is_an_empty_cell(tmp_path):
    with (
        zipfile.ZipFile(DATA / "faults" / "formula-without-value.xlsx") as old,
        zipfile.ZipFile(tmp_path / "m.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"1/2</f>", b'""</f><v></v>'))
    assert clear(tmp_path / "m.xlsx").cost == pytest.approx(3_000)


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        (1.234, None, 1.234),
        (1.234, ",", 1.234),
        ("1.500", ".", 1.5),
        ("1.500", ",", 1500),
        ("1.5", None, 1.5),
        ("1,5", None, 1.5),
        ("1,500.5", None, 1500.5),
    ],
)
def test_numbers_stored_as_text(edited, cell, decimal, value):
    def change(book):
        book["generators"]["E2"] = cell
        with_settings(("value_of_lost_load", cell), *[("decimal", decimal)] * bool(decimal))(book)

    tables = tatonne.load(edited(change)).tables()
    assert tables["generators"]["linear_cost"][0] == tables["value_of_lost_load"] == value
