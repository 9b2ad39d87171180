"""Case sizes with a weight or a volume."""

import pytest

from accjax.files import parse_values, read_pack


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("6 x 1,000 g", (6, 6)),
        ("6 x 1.500ml", (6, 9)),
        ("6 x 1 000 g", (6, 6)),
        ("6 x 1,500 kg", (6, 9)),
        ("8 x 62,500 gal", (8, 500)),
        ("4 x 0,250 g", (4, 0.001)),
        ("12 500 g", (12, 6)),
        ("12 x 16 fl oz", (12, 1.5)),
        ("12 x 16 Fl. Oz.", (12, 1.5)),
        ("4 x 8 ounces", (4, 2)),
        ("4 x .5 kg", (4, 2)),
        ("4X.5KG", (4, 2)),
        ("6 x 1/2 gal", (6, 3)),
        ("6/1/2 gal", (6, 3)),
        ("4 x 1 3/4 lb", (4, 7)),
        ("1/2 gal", (1, 2)),
        ("2 x 6/1 kg", (2, 12, 12)),
    ],
)
def test_a_case_is_its_packs_or_their_whole_weight(text, sizes):
    assert read_pack(text).sizes == sizes


def test_a_count_of_pieces_may_have_a_thousands_separator():
    assert read_pack("1,000 pcs").sizes[0] == 1000
    assert parse_values("case_size", ["1 x 1,000 pcs", "2.000 Stk"]) == [1000, 2000]


def test_a_measure_is_no_count_of_pieces():
    assert parse_values("case_size", ["1 x 16 floz", "16 fl oz", "1 x 500 gramm"]) == [1, 1, 1]
