"""Prices and solar: their layouts, and how they are laid over other days."""

import pickle
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from fogfleet.errors import InputError
from fogfleet.readers.energy.prices import read_prices
from fogfleet.readers.inputs import load_city
from fogfleet.readers.settings import load_settings

NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)\n"
ENTSOE = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"\n'
CAISO = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,NODE,LMP_TYPE,MW\n"
NEW_YORK = "America/New_York"


def moment(text, zone="UTC", fold=0):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone), fold=fold).timestamp()


def hourly(start, prices):
    first = datetime.fromisoformat(start)
    return "time,price_per_kwh\n" + "".join(f"{first + timedelta(hours=n)},{p}\n" for n, p in enumerate(prices))


@pytest.fixture
def prices_of(write):
    def prices_of(text, *overrides):
        prices = read_prices(write(text), load_settings(None, overrides))
        series = prices.of_one_node()
        return dict(zip(series.times.tolist(), series.values.round(9).tolist(), strict=True)), prices.report

    return prices_of


@pytest.fixture
def city_with(write):
    def city_with(key, text, *overrides, span=None):
        notices = []
        settings = load_settings(None, [f"energy.{key}='{write(text)}'", *overrides])
        return load_city(settings, notices.append, (), span), " ".join(notices)

    return city_with


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("usd_per_mwh", -35),
        ("Price (EUR/MWh)", -35),
        ("Price ct/kWh", -3.5),
        ("cents_per_kwh", -3.5),
        ("price", -0.035),
        ("Pris (öre/kWh)", -3.5),
        ("Tarif Rp./kWh", -3.5),
        ("Cena gr/kWh", -3.5),
        ("c€/kWh", -3.5),
        ("centsPerKWh", -3.5),
        ("Unit rate (p/kWh)", -3.5),
        ("Prix €/MWh", -35),
    ],
)
def test_units_are_converted_and_negative_prices_kept(prices_of, name, written):
    assert prices_of(f"time,{name}\n2024-03-04 08:00,{written}\n")[0] == {moment("2024-03-04 08:00"): -0.035}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,price\n2024-03-04 08:00,35\n", "names no unit, and 35 is high"),
        ("time,price_per_kwh\n2024-03-04 08:00,0,35\n", "separate the columns with semicolons"),
        ("time,price_per_kwh\n03/04/2024 08:00,0.35\n", "energy.date_order=month-first"),
        ("time,Buy (EUR/MWh),Sell (EUR/MWh)\n2024-03-04 08:00,35,30\n", r"Buy .* or Sell .*energy.columns=price=Buy"),
        ("time,price_eur_per_mwh,price_dkk_per_mwh\n2024-03-04 08:00,35,260\n", "price could be .* they differ"),
        ("time,Volume (MWh)\n2024-03-04 08:00,35\n", "no column for price.*energy.columns=price=COLUMN"),
        ("Date,Hour,price_per_kwh\n2024-03-04,24,0.1\n2024-03-04,25,0.1\n", "line 3: this day has no hour 25"),
        ("Date,Hour,price_per_kwh\n2024-03-04,1,0.1\n2024-03-04,48,0.1\n", "48 is no hour of a day"),
        ("hour,price_per_kwh\n0,0.35\n1,0.2\n", "set energy.tariff"),
        ("time,price_per_kwh\n2024-03-04 08:00,-\n", "no usable prices: no price"),
        ("time,price_per_kwh\n1971-01-01,0.1\n2024-01-01,0.1\n", "spans more than the limit"),
        ("time,price_per_kwh\n" + "".join(f"2024-03-04,0.{n}\n" for n in range(9)), "line 3: a second price"),
    ],
)
def test_prices_that_could_be_misread_are_refused(prices_of, text, message):
    with pytest.raises(InputError, match=message):
        prices_of(text)


def test_a_node_is_chosen_by_name_or_number_and_otherwise_listed(prices_of):
    text = NYISO + "03/04/2024 08:00,N.Y.C.,61761,40,1\n03/04/2024 08:00,WEST,61752,20,1\n"
    eight = moment("2024-03-04 08:00", NEW_YORK)
    assert prices_of(text, "energy.node=n.y.c.")[0] == {eight: 0.04}
    assert prices_of(text, "energy.node=61752")[0] == {eight: 0.02}
    for choice in ([], ["energy.node=NYC"]):
        with pytest.raises(InputError, match=r"energy\.node.*N\.Y\.C\., WEST"):
            prices_of(text, *choice)


def test_nyisos_day_of_25_hours(prices_of):
    rows = [f"11/03/2024 {time},N.Y.C.,1,{price},0\n" for time, price in [("01:00", 19), ("01:00", 21), ("02:00", 23)]]
    five = moment("2024-11-03 05:00")
    assert prices_of(NYISO + "".join(rows))[0] == {five: 0.019, five + 3600: 0.021, five + 7200: 0.023}


def test_nyisos_five_minute_prices_are_stamped_with_their_end(prices_of):
    text = NYISO + "03/04/2024 00:05:00,N.Y.C.,1,10,0\n03/04/2024 00:10:00,N.Y.C.,1,20,0\n"
    midnight = moment("2024-03-04", NEW_YORK)
    assert prices_of(text)[0] == {midnight: 0.01, midnight + 300: 0.02}


def test_caisos_price_is_its_lmp_rows_in_order(prices_of):
    rows = [("09", "LMP", -5), ("08", "MCC", 3), ("08", "LMP", 50)]
    prices, report = prices_of(CAISO + "".join(f"2024-03-04T{h}:00:00-00:00,,SP15,{k},{p}\n" for h, k, p in rows))
    assert list(prices.items()) == [(moment("2024-03-04 08:00"), 0.05), (moment("2024-03-04 09:00"), -0.005)]
    assert report.skipped == {"price_component": 1}


def test_entsoes_day_of_23_hours_and_its_unpublished_prices(prices_of):
    rows = [(1, "66.71"), (2, ""), (3, "64.98"), (4, "-"), (5, "N/A")]
    text = ENTSOE + "".join(f'"31.03.2024 0{h}:00 - 31.03.2024 0{h + 1}:00","{p}","EUR"\n' for h, p in rows)
    prices, report = prices_of(text, "energy.node=DE-LU")
    assert prices == {moment("2024-03-31 00:00"): 0.06671, moment("2024-03-31 01:00"): 0.06498}
    assert report.skipped == {"no_such_hour": 1, "no_price": 2}


def test_entsoes_newer_export_marks_the_repeated_hour(prices_of):
    header = "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n"
    rows = [("CET", 1, 30), ("CEST", 1, 10), ("CEST", 2, 99)]
    text = "".join(
        f"26/10/2025 02:00:00 ({z}) - 26/10/2025 02:15:00 ({z}),BZN|NL,Sequence {s},{p},\n" for z, s, p in rows
    )
    assert prices_of(header + text)[0] == {moment("2025-10-26 00:00"): 0.01, moment("2025-10-26 01:00"): 0.03}


@pytest.mark.parametrize("first", [0, 1])
def test_hours_count_from_zero_or_end_at_24(prices_of, first):
    prices, _ = prices_of("Date,Hour,price_per_kwh\n" + "".join(f"2024-03-04,{n + first},{n}\n" for n in range(24)))
    assert prices == {moment("2024-03-04") + 3600 * hour: hour for hour in range(24)}


@pytest.mark.parametrize(
    ("day", "labels"),
    [
        ("2024-03-10", [1, 2, *range(4, 25)]),
        ("2024-03-10", [1, *range(3, 25)]),
        ("2024-03-10", range(1, 24)),
        ("2024-11-03", [1, 2, *range(2, 25)]),
        ("2024-11-03", [1, *range(1, 25)]),
        ("2024-11-03", [1, 2, "02X", *range(3, 25)]),
        ("2024-11-03", range(1, 26)),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_hours_ending_through_a_clock_change_however_they_are_labelled(prices_of, day, labels, direction):
    rows = [f"{day},{label},{price}\n" for price, label in enumerate(labels)][::direction]
    prices, report = prices_of("Date,HE,cents_per_kwh\n" + "".join(rows), f"timezone={NEW_YORK}")
    assert prices == {moment(day, NEW_YORK) + 3600 * hour: hour / 100 for hour in range(len(rows))}
    assert not report.skipped


def test_a_flag_tells_the_repeated_hour_in_any_order(prices_of):
    header = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n"
    rows = [("01", 10, "N"), ("02", 30, "Y"), ("02", 20, "N"), ("03", 40, "N")]
    prices, _ = prices_of(header + "".join(f"11/03/2024,{h}:00,HB,{p},{flag}\n" for h, p, flag in rows))
    assert prices == {moment("2024-11-03 05:00") + 3600 * n: (n + 1) / 100 for n in range(4)}


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("Interval End (UTC+1),EUR/MWh\n2024-07-01 09:15,30\n2024-07-01 09:30,40\n", []),
        ("SETTLEMENTDATE,TOTALDEMAND,RRP\n2024/07/01 18:15:00,9000,30\n2024/07/01 18:30:00,9100,40\n", []),
        ("Datum;Uhrzeit;Cent/kWh;CO2 g per kWh\n01.07.2024;08:00;3,0;300\n01.07.2024;08:15;4,0;310\n", []),
        ("Time (EPT),price_per_mwh\n2024-07-01 04:00,30\n2024-07-01 04:15,40\n", []),
        ("time,price,unit\n2024-07-01 08:00Z,30,Eur/MWh\n2024-07-01 08:15Z,40,Eur/MWh\n", []),
        ("time;exc VAT p/kWh;inc VAT p/kWh\n2024-07-01 08:00Z;2;3\n2024-07-01 08:15Z;3;4\n", []),
        ("time,EUR/MWh\n2024-07-01 11:00,30\n2024-07-01 11:15,40\n", ["energy.timezone=Europe/Helsinki"]),
        ("a,b,c\n2024-07-01 08:15,1,3\n2024-07-01 08:30,1,4\n", ["energy.columns=time_ending=a,cents_per_kwh=c"]),
        ("2024-07-01 08:00,30\n2024-07-01 08:15,40\n", ["energy.columns=time=1,price_per_mwh=2"]),
    ],
)
def test_other_ways_to_write_two_prices(prices_of, text, settings):
    eight = moment("2024-07-01 08:00")
    assert prices_of(text, *settings)[0] == {eight: 0.03, eight + 900: 0.04}


@pytest.mark.parametrize(
    ("name", "written", "doubted"),
    [("EUR/kWh", 85, True), ("EUR/MWh", 0.085, True), ("HUF/kWh", 36, False), ("EUR/MWh", 850, False)],
)
def test_a_price_of_an_absurd_size_is_pointed_out(prices_of, name, written, doubted):
    assert ("hard to believe" in " ".join(prices_of(f"time,{name}\n2024-03-04,{written}\n")[1].notes)) == doubted


def test_prices_of_the_trips_own_day_need_no_notice(city_with):
    noon = moment("2024-03-04 12:00", NEW_YORK)
    city, notices = city_with(
        "prices", hourly("2024-03-04", [n / 100 for n in range(48)]), f"timezone={NEW_YORK}", span=(noon, noon)
    )
    assert [city.tariff.at(noon + s) for s in (-1, 0, 3599, 3600)] == [0.11, 0.12, 0.12, 0.13]
    assert (set(city.tariff.values), notices) == ({0.12, 0.13, 0.14, 0.15}, "")


def test_another_years_prices_come_from_the_nearest_same_weekday(city_with):
    monday = moment("2024-03-11 05:00")
    text = hourly("2019-03-01", [day + hour / 100 for day in range(1, 22) for hour in range(24)])
    city, notices = city_with("prices", text, span=(monday, monday + 86_400))
    assert [city.tariff.at(monday + days * 86_400) for days in (0, 1, 180)] == [11.05, 12.05, 16.05]
    assert "2019-03-11 for 2024-03-11, 2019-03-12 for 2024-03-12" in notices


def test_one_days_prices_repeat_by_the_clock_through_a_clock_change(city_with):
    city, _ = city_with("prices", hourly("2024-07-01", range(24)), f"timezone={NEW_YORK}")
    midnight = moment("2024-11-03", NEW_YORK)
    assert [city.tariff.at(midnight + 3600 * hour) for hour in range(25)] == [0, 1, *range(1, 24)]


@pytest.mark.parametrize(("zone", "price"), [("UTC", 0.008), (NEW_YORK, 0.008), ("America/Chicago", 0.009)])
def test_a_markets_prices_meet_the_trips_by_instant_or_without_a_zone_by_the_clock(city_with, zone, price):
    text = NYISO + "".join(f"03/04/2024 {hour:02}:00,N.Y.C.,1,{hour},0\n" for hour in range(24))
    city, _ = city_with("prices", text, f"timezone={zone}")
    assert city.tariff.at(moment("2024-03-04 08:30", zone)) == pytest.approx(price)


def test_a_short_gap_holds_the_last_price_and_a_long_one_falls_to_the_tariff(city_with):
    day = moment("2024-03-04")
    text = hourly("2024-03-04", [1, 2, "", 4, 5, 6, *[""] * 10, 7, 8])
    city, notices = city_with("prices", text, "energy.tariff=0.5", span=(day, day + 60_000))
    assert [city.tariff.at(day + 3600 * hour) for hour in (2, 5, 6, 16)] == [2, 6, 0.5, 7]
    assert "energy.tariff fills them" in notices
    assert "Skipped 11 of 18 rows" in notices


def test_a_city_with_prices_can_go_to_another_process(city_with):
    city, _ = city_with("prices", hourly("2024-03-04", range(24)))
    assert pickle.loads(pickle.dumps(city)).tariff.at(moment("2030-01-01 07:00")) == 7


def pvwatts(preamble):
    hours = [(month, hour, watts * (hour == 12)) for month, watts in [(1, 1000), (7, 3000)] for hour in range(24)]
    header = '"Month","Day","Hour","DC Array Output (W)","AC System Output (W)"\n'
    return preamble + header + "".join(f'"{month}","1","{hour}","9","{watts}"\n' for month, hour, watts in hours)


def test_solar_is_a_share_of_the_rated_power_in_standard_time(city_with):
    text = pvwatts('\ufeff"PVWatts Hourly PV Performance Data"\n"DC System Size (kW)","4"\n"","Jan","0"\n\n')
    sunshine = city_with("solar", text, f"timezone={NEW_YORK}")[0].sunshine
    times = "2023-12-30 12:30", "2024-07-01 12:30", "2024-07-01 13:30", "2024-02-29 12:30"
    assert [sunshine.at(moment(time, NEW_YORK)) for time in times] == [0.25, 0, 0.75, 0.25]


def test_solar_without_a_rating_is_scaled_to_its_best_hour(city_with):
    city, notices = city_with("solar", pvwatts(""))
    assert city.sunshine.at(moment("2024-07-01 12:00")) == 1
    assert "its best hour counts as the rated power" in notices
