import gzip

import pytest

from tests.cli.running import arrival, bid, closing
from tests.files.table.importing import imported, notes, refusal

CLEAN = "arrival,slot,value\nZoë,x,1200.5\n007,y,3\nZoë,y,0.25\n"
EVENTS = [
    {"type": "open", "instance": "bids", "problem": "matching", "slots": ["x", "y"], "expected_arrivals": 2},
    arrival("Zoë", bid("x", 1200.5), bid("y", 0.25), instance="bids"),
    arrival("007", bid("y", 3), instance="bids"),
    closing("bids"),
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "table",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", " | ").replace("\n", "\r"),
        gzip.compress(CLEAN.encode(), mtime=0),
        EUROPEAN.encode("cp1252"),
        "sep=;\n" + EUROPEAN.replace("1200,5", "1.200,50 €"),
        EUROPEAN.replace("1200,5", "1\u202f200,5"),
        CLEAN.replace("1200.5", '"$1,200.50"').replace("007", '="007"'),
        CLEAN.replace("1200.5", "1.2005E+3"),
        CLEAN.replace(",", "\xa0,\u202f").replace("1200.5", "1\xa0200.5").replace("Zoë", "Zoe\u0308", 1),
        CLEAN.replace("slot", '"slot\n"'),
        '"Bids, week 12; 19" screens\n,,\n\n'
        + CLEAN.replace("arrival,slot,value", " Arrival ,SLOT,Value,")
        + ",,\n",
        CLEAN.replace("007", "\n,,\narrival,slot,value\n007"),
        'value,note,slot,arrival\n1200.5,"two\nlines",x,Zoë\n3,,y,007\n0.25,,y,Zoë',
    ],
)
def test_tables_as_spreadsheets_save_them_give_the_clean_events(table):
    assert imported(table) == EVENTS


def test_flags_settle_what_the_table_does_not_show():
    table = "Кто;slot;Price (EUR)\nЮлия;x;1.234\n".encode("cp1251")
    flags = "--arrival-column кто --value-column 'price (eur)' --encoding cp1251 --decimal ,"
    opened, first, _ = imported(table, f"{flags} --instance a --capacity 5 --policy greedy")
    assert (opened["slots"], opened["policy"]) == ({"x": 5}, "greedy")
    assert first == arrival("Юлия", bid("x", 1234))


def test_a_guess_is_told():
    assert "Windows-1252" in notes(CLEAN.encode("cp1252"))
    assert "Line 5" in notes(CLEAN + "Exported today,,\n")


def test_bundles_items_edges_and_instances_are_recognised():
    opened, first, _ = imported("arrival,bundle,slot,value\n1,b,x,5\n1,b,y,\n1,,z,2\n")
    assert (opened["problem"], opened["max_bundle"], first["bids"]) == (
        "bundles",
        2,
        [bid("xy", 5), bid("z", 2)],
    )
    assert imported("arrival,item,slot,value\n1,p,x,5\n1,q,y,5\n")[0]["problem"] == "groups"
    assert imported("arrival,slot,value\n1,u,5\n1,v,5\n", "--problem forest")[1]["bids"] == [bid("uv", 5)]
    events = imported("instance,arrival,slot,value\na,1,x,5\nb,1,x,6\n")
    assert [event["instance"] for event in events] == list("aaabbb")


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("2026-03-13 09:00", "2026-03-01T20:00:00+01:00"),
        ("13/03/2026 9:00", "01/03/2026 20:00"),
        ("3/13/26 9:00 AM", "3/1/26 8:00 PM"),
        ("02.03.2026", "01.03.2026 20:00:00"),
        ("Mar 13 2026", "1-Mar-2026 20:00"),
    ],
)
def test_arrivals_are_put_in_the_order_of_their_times(later, earlier):
    table = f"arrival,slot,value,time\nb,x,1,{later}\na,x,1,{earlier}\n"
    first = imported(table, "--timezone Europe/Berlin")[1]
    assert (first["id"], first["time"]) == ("a", "2026-03-01T19:00:00Z")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("", "the file is empty"),
        ("arrival,slot,value\n", "no bids below the header"),
        ("Bids\nwho,slot,price\n", "line 2: no column 'value' among 'who', 'slot', 'price'"),
        ("arrival,slot,value,Value\n", "two columns are called 'value'"),
        (
            "arrival;slot;value\na;x;1.234\n",
            "line 2: the value '1.234' could be 1.234 or 1234: give --decimal",
        ),
        ('arrival,slot,value\na,x,"1,234"\n', "could be 1234 or 1.234"),
        ("arrival;slot;value\na;x;1.5\nb;x;2,5\n", "line 3: the value '2,5' has another decimal mark"),
        (CLEAN + "a,x,1,5\n", "line 5: more than the header's 3 cells"),
        (CLEAN + "a,x,-4\n", "is negative"),
        (CLEAN + "a,x,5%\n", "is not a number"),
        (CLEAN + "a,x,1e999\n", "line 5: the value '1e999' is too large"),
        (CLEAN + "a,x,$1\nb,x,€1\n", "another currency"),
        (CLEAN + "a,x,\n", "line 5: the value is empty"),
        (CLEAN + "Total,,9\n", "line 5: the slot is empty"),
        (CLEAN + "1.23E+11,x,9\n", "has rounded the arrival"),
        ('arrival,slot,value,note\na,x,1,"open\nb,x,2,\n', "line 2: a quote is never closed"),
        ("arrival,slot,value\nЮлия,x,1\n".encode("cp1251"), "line 2: not UTF-8"),
        (CLEAN.encode("mac-roman").replace(b"\x91", b"\x8e"), "--encoding"),
        ("arrival,slot,value,time\na,x,1,01/02/2026\n", "--date-order"),
        ("arrival,slot,value,time\na,x,1,2026-01-01\na,y,1,2026-01-02\n", "another time than on line 2"),
        ("arrival,bundle,slot,value\n1,b,x,5\n1,b,y,6\n", "the value differs from line 2"),
        ("arrival,bundle,slot,value\n1,b,x,5\n1,b,x,5\n", "slot 'x' is repeated"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named_and_nothing_is_written(table, cause):
    assert cause in refusal(table)
