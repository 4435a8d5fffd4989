import pytest

# For each layout: a profile, its number of samples, and its payoffs.
EXPECTED = {
    "Match log": ("ash elm", 2, {"ash": 0.75, "elm": 0.25}),
    "Winners marked": ("ash elm", 2, {"ash": 0.75, "elm": 0.25}),
    "Scorelines": ("ash elm", 2, {"ash": 0.75, "elm": 0.25}),
    "Counted matches": ("ash elm", 40, {"ash": 0.75, "elm": 0.25}),
    "Both sides": ("ash elm", 1, {"ash": 1, "elm": 0}),
    "Percent": ("ash elm", 2, {"ash": 0.62, "elm": 0.38}),
    "Two scores": ("elm elm", 1, {"elm": 1.5}),
    "Numbered winners": ("ash elm", 2, {"ash": 0.25, "elm": 0.75}),
    "Cross table": ("ash elm", 1, {"ash": 1, "elm": 0}),
    "A row for each player": ("ash elm", 1, {"ash": 3, "elm": 1}),
    "Table of samples": ("ash elm", 2, {"ash": 2.5, "elm": 0.5}),
    "Summaries": ("ash elm", 40, {"ash": 3, "elm": 1}),
    "Matrix": ("ash elm", 1, {"ash": 0, "elm": 5}),
    "Win rates": ("ash elm", 1, {"ash": 0.6, "elm": 0.4}),
    "Win counts": ("ash elm", 20, {"ash": 0.7, "elm": 0.3}),
    "Zero-sum matrix": ("ash fir", 1, {"ash": -2, "fir": 2}),
    "Payoff pairs": ("yew elm", 1, {"yew": 0, "elm": 4}),
    "Heuristic payoff table": ("ash elm", 1, {"ash": 1, "elm": 5}),
    "JSON records": ("ash elm", 3, {"ash": 5 / 6, "elm": 1 / 6}),
    "PGN": ("ash elm", 1, {"ash": 0, "elm": 1}),
    "gameanalysis JSON": ("ash ash", 2, {"ash": 3.5}),
    "EGTAOnline JSON": ("ash ash", 9, {"ash": 7}),
    "Gambit .nfg": ("2 1", 1, {"2": 0, "1": 4}),
    "GAMUT simple": ("2 1", 1, {"2": 0, "1": 4}),
    "GAMUT .gam": ("2 1", 1, {"2": 0, "1": 4}),
}


def test_the_table_of_layouts_reads_as_it_says(manual_examples, read, contents):
    assert list(manual_examples) == list(EXPECTED)
    for layout, (text, options) in manual_examples.items():
        profile, samples, payoffs = EXPECTED[layout]
        assert text.count("\n") == 3, layout
        assert contents(read(text, **options))[profile] == (samples, pytest.approx(payoffs)), layout
