from collections import Counter
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files.table.importing import answers, bids_of, imported, notes, of_type

RIDES = "time,slot,value\n2027-05-03 23:30,x,1\n2027-05-02 08:00,y,2\n2027-06-01 00:00,x,3\n"


def test_times_give_a_window_unless_a_count_is_asked_for():
    opened = imported(RIDES)[0]
    assert opened["window"] == {"start": "2027-05-02T08:00:00Z", "end": "2027-06-01T00:00:01Z"}
    assert "expected_arrivals" not in opened
    opened = imported(RIDES, "--no-window")[0]
    assert (opened["expected_arrivals"], "window" in opened) == (3, False)


@pytest.mark.parametrize(
    ("split", "names", "first_window"),
    [
        ("day", "2027-05-02 2027-05-03 2027-06-01", ("05-01", "05-02")),
        ("week", "2027-04-26 2027-05-03 2027-05-31", ("04-25", "05-02")),
        ("month", "2027-05 2027-06", ("04-30", "05-31")),
    ],
)
def test_a_table_is_cut_into_sales_by_the_local_calendar(split, names, first_window):
    opens = of_type("open", imported(RIDES, f"--split {split} --timezone Europe/Rome --instance cab"))
    assert [each["instance"] for each in opens] == [f"cab-{name}" for name in names.split()]
    assert list(opens[0]["window"].values()) == [f"2027-{day}T22:00:00Z" for day in first_window]


def test_a_stay_over_the_end_of_a_month_is_shared_and_cancelled_in_both():
    table = "time,slot,start,length,value,cancelled\n2027-04-01,twin,2027-04-29,3,300,2027-04-05\n"
    events = imported(table + "2027-04-02,suite,2027-05-09,1,50,\n", "--split month --capacity twin=4")
    assert bids_of(events)[:2] == [
        {"slots": ["twin/2027-04-29", "twin/2027-04-30"], "value": 200},
        {"slots": ["twin/2027-05-01"], "value": 100},
    ]
    assert [each["instance"] for each in of_type("cancel", events)] == ["bids-2027-04", "bids-2027-05"]
    april, may = of_type("open", events)
    assert list(april["slots"].items())[:2] == [("suite/2027-04-01", 1), ("twin/2027-04-01", 4)]
    assert (len(april["slots"]), len(may["slots"])) == (60, 62)
    assert "Cut 1 span at the end of a month" in notes(table, "--split month")


def test_a_trip_over_midnight_does_not_make_the_days_overlap():
    table = "start,end,value\n2027-05-01 23:55,2027-05-02 00:05,10\n"
    first, second = of_type("open", imported(table, "--time-column start --step 10min --split day"))
    assert first["window"]["end"] == second["window"]["start"] == "2027-05-02T00:00:00Z"
    assert len(first["slots"]) == len(second["slots"]) == 144


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 70), st.integers(1, 40), st.integers(0, 30)), min_size=1, max_size=8),
    st.sampled_from(["day", "week", "month"]),
)
def test_splitting_keeps_every_night_and_all_the_money_and_sells_nothing_twice(stays, split):
    day = [date(2027, 2, 20) + timedelta(at) for at in range(-30, 120)]
    rows = (f"{day[30 + start - lead]},{day[30 + start]},{nights},100\n" for start, nights, lead in stays)
    table, flags = "time,start,length,value\n" + "".join(rows), f"--split {split} --timezone Europe/Rome"
    events = imported(table, flags)
    wanted = Counter(str(day[30 + start + at]) for start, nights, _ in stays for at in range(nights))
    assert Counter(slot for bid in bids_of(events) for slot in bid["slots"]) == wanted
    assert sum(bid["value"] for bid in bids_of(events)) == pytest.approx(100 * len(stays))
    assert set(Counter(slot for each in of_type("open", events) for slot in each["slots"]).values()) == {1}
    assert {each["reason"] for each in of_type("decision", answers(table, f"{flags} --capacity 8"))} == {
        "accepted"
    }


def test_a_policy_that_will_mostly_sample_is_told_with_its_remedy():
    table = "start,length,value\n2027-05-01,10,900\n2027-06-01,5,500\n"
    assert "'bids-2027-05', sample-and-price will spend about 95%" in notes(table, "--split month")
    assert "give --policy adaptive. The same goes for 1 more." in notes(table, "--split month")
    assert "sample" not in notes(table, "--policy adaptive")


def test_one_early_booking_need_not_stretch_its_sales_window():
    table, flags = "time,start,length,value\n2025-01-01,2027-05-09,1,90\n", "--split month --open-ahead 30"
    assert imported(table, flags)[0]["window"] == {
        "start": "2027-04-01T00:00:00Z",
        "end": "2027-06-01T00:00:00Z",
    }
    assert answers(table, flags)[-1]["revenue"] == 90
    assert "decided as it opens" in notes(table, flags)
    assert "give a longer --open-ahead" in notes(table, flags)
    assert "longer" not in notes(table + "2027-04-20,2027-05-09,1,90\n" * 9, flags)
