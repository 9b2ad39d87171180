from tests.helpers.surface import recorded, surface


def test_what_was_public_still_is():
    promised = recorded()
    assert "accjax.sweep takes axes at 1" in promised
    assert sorted(promised - surface()) == []
