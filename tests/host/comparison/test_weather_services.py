from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import netCDF4
import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.visibility.models import MODELS, mor_m
from beamsight_host.comparison import ranking
from beamsight_host.comparison.asking import read_side
from beamsight_host.comparison.series import Hints

NOON_S = datetime(2026, 7, 3, 12, tzinfo=UTC).timestamp()
DWD = "STATIONS_ID;MESS_DATUM;QN_8;V_VV_I;V_VV;eor\n     44;{};    3;   I;   850;eor\n"
DWD += "     44;{};    3;    ;  -999;eor\n"
FORMS = {
    "dwd hours": DWD.format(2026070312, 2026070313),
    "dwd minutes": DWD.format(202607031200, 202607031300),
    "dwd, saved again": DWD.format("2026070312.0", "2.026070313E+09"),
    "parts as floats": "year,month,day,hour,mor_m\n2026.0,7.0,3.0,12.0,850\n2026.0,7.0,3.0,13.0,\n",
    "dwd colon": DWD.format("2026070312:00", "2026070313:00"),
    "dwd, with solar time": "MESS_DATUM_WOZ;MESS_DATUM;V_VV\n2026070313;2026070312;850\n"
    "2026070314;2026070313;-999\n",
    "fmi 2018": "Year,m,d,Time,Time zone,Horizontal visibility (m)\n"
    "2026,7,3,12:00,UTC,850\n2026,7,3,13:00,UTC,\n",
    "fmi 2018, finnish": "Vuosi,Kk,Pv,Klo,Aikavyöhyke,Näkyvyys (m)\n"
    "2026,7,3,14:00,UTC+2,850\n2026,7,3,15:00,UTC+2,\n",
    "fmi": '"Observation station","Year","Month","Day","Time [UTC]","Average visibility [m]"\n'
    '"Utö","2026","7","3","12:00","850"\n"Utö","2026","7","3","13:00","-"\n',
    "fmi, local": "Havaintoasema,Vuosi,Kuukausi,Päivä,Aika [Paikallinen aika],Näkyvyys keskiarvo [m]\n"
    "Utö,2026,7,3,15:00,850\nUtö,2026,7,3,16:00,-\n",
    "two mm": "YYYY MM DD hh mm VIS_m\n2026 07 03 12 00 850\n2026 07 03 13 00 n/a\n",
    "no minutes": "year,month,day,hour,mor_m\n2026,7,3,12,850\n2026,7,3,13,\n",
    "isd": '"STATION","DATE","WND","VIS","TMP"\n'
    '"01","2026-07-03T12:00:00","250,1,N,0040,1","000850,1,9,9","+0050,1"\n'
    '"01","2026-07-03T13:00:00","999,9,9,9999,9","999999,9,9,9","+9999,9"\n',
    "distance first": "time,vis_coeff,vis_m\n2026-07-03 12:00,9,850\n2026-07-03 13:00,9,\n",
    "per km": "time,Vis (1/km)\n2026-07-03 12:00,3.52439\n2026-07-03 13:00,0\n",
    "per m": "time,vis_extinction_per_m\n2026-07-03 12:00,0.00352439\n2026-07-03 13:00,M\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, **hints):
        (tmp_path / "meter.txt").write_text(text, "utf-8")
        return read_side("reference", tmp_path / "meter.txt", Hints(**hints), None)

    return read


def hours(header, cells):
    return (
        header + "\n" + "".join(f'2026-07-03T{12 + row}:00:00,"{cell}"\n' for row, cell in enumerate(cells))
    )


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_readings(read, form):
    series = read(FORMS[form])
    assert series.seconds.tolist() == [NOON_S, NOON_S + 3600]
    np.testing.assert_allclose(series.mor_m, [850, np.nan], rtol=1e-5)


def test_dwds_hours_of_the_last_century_are_no_unix_time(read):
    assert (
        read(DWD.format(1998070312, 1998070313)).seconds[0]
        == datetime(1998, 7, 3, 12, tzinfo=UTC).timestamp()
    )


def test_an_empty_hour_is_not_midnight(read):
    with pytest.raises(InputError, match="line 3"):
        read("year,month,day,hour,mor_m\n2026,7,3,12,850\n2026,7,3,,900\n")


def test_isds_quality_codes(read):
    text = hours("DATE,VIS", [f"000800,{code},N,5" for code in "15A2637"] + ["160000,1,9,9"])
    series = read(text)
    np.testing.assert_equal(series.mor_m, [800] * 5 + [np.nan] * 2 + [160_000])
    assert np.flatnonzero(series.suspect).tolist() == [3, 4]
    assert np.flatnonzero(series.at_ceiling).tolist() == [7]
    with pytest.raises(InputError, match="is in m, not in mi"):
        read(text, length_unit="mi")


def test_lcds_suffixes_and_standard_time(read):
    text = hours("DATE,HourlyVisibility", ["0.50V", "2.00s", "1.00Vs", "*", "", "3"])
    series = read(text, length_unit="mi", zone=ZoneInfo("America/Chicago"))
    np.testing.assert_allclose(series.mor_m / 1609.344, [0.5, 2, 1, np.nan, np.nan, 3])
    assert np.flatnonzero(series.suspect).tolist() == [1, 2]
    assert series.seconds[0] == NOON_S + 6 * 3600
    assert "local standard time" in " ".join(read(text, length_unit="mi").notices)


def test_an_extinction_needs_its_unit_and_is_converted(read):
    text = "valid(UTC),vis1_coeff,vis1_nd\n2026-07-03 12:00,2.996,D\n"
    with pytest.raises(InputError, match=r"extinction.*--reference-units"):
        read(text)
    series = read(text, length_unit="km", threshold_percent="2")
    assert series.mor_m == pytest.approx([1000], rel=1e-3) and "extinction" in series.notices[-1]


@pytest.mark.parametrize("name", ["vis_scat", "vis_scattering", "vis_exc", "vis_beta", "VisAttenuation"])
def test_other_names_for_an_extinction(read, name):
    assert read(hours(f"time,{name}", [2.996]), length_unit="km").mor_m == pytest.approx([1000], rel=1e-3)


def test_an_extinction_in_netcdf(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "meter.nc", "w") as file:
        file.createDimension("time", 1)
        for name, units, value in (("time", "seconds since 2026-01-01", 0), ("vis", "km-1", 2.996)):
            variable = file.createVariable(name, "f8", ("time",))
            variable.units, variable[:] = units, value
    assert read_side("reference", path, Hints(), None).mor_m == pytest.approx([1000], rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_ranking_interpolates_a_model_without_changing_it(model):
    per_km = np.exp(np.arange(-40_000, 40_000, 7) / 10_000)
    found = ranking._mor_m(per_km, 1550, model)
    assert found[::13] == pytest.approx([mor_m(value, 1550, model) for value in per_km[::13]], rel=1e-6)
