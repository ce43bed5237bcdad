"""The core decides what is tested, what the state is, and which bytes get out. It does no I/O.

Read it in this order:

    suite.py        lists the tests, each with its share of the budget and the work that it gets
    schedule.py     says which of them run on the next stretch, and how hard
    driver.py       runs those tests, and turns what they find into inputs (inputs.py)
    machine.py      turns each input into a decision (decision.py)
    engine.py       carries out each decision: it saves, moves the gate, and tells the caller

Every byte that gets out has passed every test of suite.py that applies to the settings, with
these exceptions and no others:

1. With --count-every, a COUNTED test has seen only one healthy window in N.
2. With --fast, a byte may have been in a light window, which only the SCAN tests see. It gets out
   only once a later window has passed the others too. With a baseline, every scan is a SCAN, and
   the baseline's test takes a GLANCE at each light window.
3. A scan decides once in its `turn`, and a search only at its `cadences`. A window's end ends the
   round of a test that `takes_rounds`. Any other scan may be up to one turn behind.
4. A test that compares samples within a window sees less in the partial window before an
   interruption, which may be as short as 1,024 samples.
5. If the window is shorter than the default, the review that covers the byte may be still to come.

Key bytes wait for two more windows, or 2^21 samples if that is less, and the first exception does
not arise for them. Nor do the third and the fifth, unless the window is shorter than the default.
Even they do not wait for a CLOSE_LOOK, once the start-up test has had one.
"""
