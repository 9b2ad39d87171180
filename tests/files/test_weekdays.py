import pytest

from accjax.files import read_weekdays

MEANINGS = {
    "03": "Mon Thu|mon, thu|Monday and Thursday|Mondays & Thursdays|MON/THU|Mon;Thurs.|M/Th|MoDo"
    "|Mo+Do|lun/jeu|lunes y jueves|segunda-feira e quinta-feira|maandag en donderdag|周一、周四"
    "|måndag, torsdag|пн, чт|every Mon am and Thu am|MTh",
    "01234": "Mon-Fri|Mo-Fr|Mo. – Fr.|Monday to Friday|M-F|weekdays|du lundi au vendredi|ma t/m vr"
    "|lun-ven|de lunes a viernes|Montag bis Freitag|周一至周五|daily except Sat, Sun|working days",
    "0123456": "daily|Every day|täglich|tous les jours|Mon-Sun|7 days|每天",
    "024": "MWF|M W F|Mon-Wed-Fri|Mo Mi Fr|Mon,Weds,Fri",
    "012345": "Mon-Sat|daily except Sunday|täglich außer So|werktags|daily (not Sun)",
    "0456": "Fri-Mon",
    "13": "Tue Thu|Di Do|TTh|T/Th",
    "0124": "Mon-Wed, Fri",
}


@pytest.mark.parametrize(
    ("text", "days"),
    [(text, days) for days, texts in MEANINGS.items() for text in texts.split("|")],
)
def test_days_are_read_as_people_write_them(text, days):
    assert read_weekdays([text]) == [frozenset(map(int, days))]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Mon Thurdsay", "'Thurdsay' is no weekday"),
        ("2", "'2' is no weekday"),
        ("S", "'S' is no weekday"),
        ("every other Monday", "'other' is no weekday"),
        ("Mon-", "names no days"),
        ("-Fri", "names no days"),
        ("Ma Do", "different languages"),
    ],
)
def test_anything_else_names_its_cause(text, cause):
    assert cause in read_weekdays([text])[0]


def test_the_rest_of_the_column_tells_the_language():
    assert read_weekdays(["Ma Do", "wo vr"])[0] == {0, 3}
    assert read_weekdays(["Ma Do", "lu ju"])[0] == {1, 6}
