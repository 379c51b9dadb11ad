from tests.files.table.importing import answers, bids_of, imported, notes, refusal, winners

TICKETS = "arrival,slot,value,quantity,capacity\na,pit,60,3,4\nb,pit,50,2,\nc,pit,10,,4.0\nd,box,99,1,0\n"
ADS = (
    "arrival,slot,value,Budget\nq1,acme,0.7,1.5\nq1,zeta,0.4,10\nq2,acme,0.7,\nq3,acme,0.29,\nq4,acme,0.1,\n"
)


def test_quantities_and_capacities_change_the_sale():
    assert imported(TICKETS)[0]["slots"] == {"box": 0, "pit": 4}
    assert winners(TICKETS) == ["a", "c"]
    assert "taken as 1, in 1 row, from line 4" in notes(TICKETS)


def test_the_flag_overrides_the_column_or_fills_its_gaps():
    assert imported(TICKETS, "--capacity 9")[0]["slots"] == {"box": 9, "pit": 9}
    assert "overrides the capacity column" in notes(TICKETS, "--capacity 9")
    assert imported(TICKETS, "--capacity BOX=2")[0]["slots"] == {"box": 2, "pit": 4}
    filled = imported(TICKETS + "e,roof,1,1,\n", "--capacity 9 --capacity-column capacity")
    assert filled[0]["slots"] == {"box": 0, "pit": 4, "roof": 9}
    assert "no slot 'roof' among 'pit', 'box'" in refusal(TICKETS, "--capacity roof=2")


def test_units_that_make_no_sense_are_named():
    assert "line 6: slot 'pit' has another capacity than on line 2" in refusal(TICKETS + "e,pit,1,1,5\n")
    assert "line 6: the quantity '1.5' is not a whole number" in refusal(TICKETS + "e,pit,1,1.5,4\n")
    assert "line 6: the quantity is 0" in refusal(TICKETS + "e,pit,1,0,4\n")


def test_a_budget_is_never_overspent():
    events = imported(ADS, "--budget-column budget")
    assert events[0]["slots"] == {"acme": 150, "zeta": 1000}
    assert [bid["quantity"] for bid in bids_of(events)] == [70, 40, 70, 29, 10]
    assert winners(ADS, "--budget-column budget") == ["q1", "q2", "q4"]
    assert answers(ADS, "--budget-column budget")[-1]["revenue"] == 1.5
    assert "add --budget-column Budget" in notes(ADS)
    assert "no row gives the budget of 'new'" in refusal(ADS + "q5,new,1,\n", "--budget-column budget")


def test_bids_below_a_cent_get_a_finer_unit():
    events = imported(ADS + "q5,zeta,0.0025,\n", "--budget-column budget")
    assert (events[0]["slots"]["zeta"], bids_of(events)[-1]["quantity"]) == (100_000, 25)
