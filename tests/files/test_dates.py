import pandas as pd
import pytest

import accjax
from accjax.files import read_dates

TIMES = pd.date_range("2025-02-27 00:00", periods=40, freq="19h").as_unit("s")


def read(cells, order=None):
    return pd.DatetimeIndex(read_dates(pd.Series(cells), order, "here"))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.000+02:00",
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%y, %Hh%M",
        "%y/%m/%d %H:%M:%S",
        "%a %d %b %Y %I%p",
        "%A, %B %dth, %Y at %H:%M CET",
        "%d-%b-%y %H:%M",
        " %Y年%m月%d日 %H:%M ",
        "%Y%m%d %H:%M",
        "%Y%m%d%H%M%S",
        "%d.%m.%Y %H.%M",
        "%d%b%Y:%H:%M:%S",
        "%a %b %d %H:%M:%S GMT %Y",
        "%H:%M %d/%m/%Y",
    ],
)
def test_times_are_read_as_the_clock_showed_them(form):
    assert read([time.strftime(form) for time in TIMES]).equals(TIMES)


def test_numbers_zones_weeks_months_and_other_languages():
    assert read((TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).equals(TIMES)
    assert read(TIMES.astype("int64")).equals(TIMES)
    assert read(TIMES.tz_localize("Asia/Tokyo")).equals(TIMES)
    assert read(TIMES.astype(object)).equals(TIMES)
    assert read(TIMES.to_period("D")).equals(TIMES.floor("D"))
    written = [20250301, "1. März 2025", "samedi 1 mars 2025", "1 de marzo de 2025", "2025-03"]
    assert (read([*written, "March 2025", "03/2025"]) == "2025-03-01").all()
    assert read(["2025-W10"])[0] == pd.Timestamp("2025-03-03")
    assert read(["2025-03-01", "Total", "", None, "31/02/2025", "7"])[1:].isna().all()


def test_an_order_that_cannot_be_told_is_asked_for():
    cells = ["01/02/2025", "02/02/2025", "03/02/2025"]
    with pytest.raises(accjax.InputError, match=r"'01/02/2025' could have .* --date-order"):
        read(cells)
    assert read(cells, "dmy").month.tolist() == [2, 2, 2]
    assert read(cells, "mdy").month.tolist() == [1, 2, 3]
    assert read([*cells, "13/02/2025"]).month.tolist() == [2] * 4


def test_ten_digits_are_a_date_with_its_hour_or_else_unix_time():
    assert read(TIMES.strftime("%Y%m%d%H")).equals(TIMES)
    assert read(TIMES.strftime("%Y%m%d%H").astype(int)).equals(TIMES)
    assert read(TIMES.astype("int64")).equals(TIMES)
    assert read(TIMES.astype("int64") * 1000).equals(TIMES)


def test_one_reading_of_ten_digits_holds_for_the_whole_column():
    seconds = [2025030109, 2025033709, 2025037309]
    assert read(seconds).equals(pd.to_datetime(seconds, unit="s"))
    assert read([2025030109, 2025030110, 2025033209]).isna().tolist() == [False, False, True]


@pytest.mark.parametrize("text", ["2503010930", "0103202509", "5012345678900"])
def test_other_long_numbers_are_no_unix_time(text):
    assert read([text]).isna().all()


@pytest.mark.parametrize("clock", ["25 pm", "24:00 pm", "13:00 am", "9:30:75"])
def test_an_impossible_time_of_day_is_no_date(clock):
    assert read([f"31/3/2025 {clock}"]).isna().all()


def test_a_needless_pm_does_no_harm():
    assert read(["31/3/2025 13:00 PM"])[0] == pd.Timestamp("2025-03-31 13:00")
