"""Time series of each kind, written here from known records, give those records back."""

import datetime
import gzip
import io
import sys
import zipfile

import numpy as np
import pytest
from wind_files import assert_same, reader

import endowake_jax as ew
from endowake_jax.io.tables import sheets

RANDOM = np.random.default_rng(0)
SPEED, DIRECTION = RANDOM.uniform(2, 18, 60).round(2), RANDOM.uniform(0, 360, 60).round(1)
U, V = -SPEED * np.sin(np.radians(DIRECTION)), -SPEED * np.cos(np.radians(DIRECTION))
TIMES = [datetime.datetime(2021, 3, 1, 20) + datetime.timedelta(minutes=10 * i) for i in range(60)]
SERIES = ew.Wind.series(DIRECTION, SPEED)


@pytest.fixture
def problem(write):
    return reader(write)


def log(head, row, foot="", times=TIMES):
    records = zip(times, SPEED, DIRECTION, U, V, strict=False)
    rows = [
        row.format(
            t=t,
            s=s,
            d=d,
            u=u,
            v=v,
            low=0.8 * s,
            kn=s * 3600 / 1852,
            mph=s / 0.44704,
            dm=s * 10,
            tens=d / 10,
            to=(d + 180) % 360,
        )
        for t, s, d, u, v in records
    ]
    return "\n".join([head, *rows, foot])


NRG_CHANNELS = "".join(
    f"Channel:\t{i}\nDescription:\tAnem\nHeight:\t80.00\nUnits:\tm/s\n\n" for i in range(80)
)
LOGS = {
    "NRG SymphoniePRO": log(
        f"NRG Systems SymphoniePRO Desktop Application\nLatitude:\t44.3\n{NRG_CHANNELS}Data\nTimestamp\t"
        "Ch1_Anem_100.00m_N_Avg_m/s\tCh1_Anem_100.00m_N_SD_m/s\tCh1_Anem_100.00m_N_Gust_m/s\t"
        "Ch2_Anem_60.00m_N_Avg_m/s\tCh13_Vane_97.00m_N_Avg_Deg\tCh13_Vane_97.00m_N_GustDir_Deg\t"
        "Ch14_Vane_57.00m_N_Avg_Deg\tCh16_Analog_3.00m_N_Avg_C",
        "{t}\t{s}\t0.5\t20\t{low}\t{d}\t10\t20\t5",
    ),
    "NRG SDR in mph": log(
        "SDR\t7.03\n-----Sensor Information-----\nChannel #\t1\nDescription\tNRG #40 Anem. "
        "mph\nHeight\t100 m\n"
        "Units\tmph\n\nChannel #\t2\nDescription\tNRG #40 Anem. mph\nHeight\t50 m\nUnits\tmph\n\n"
        "Channel #\t7\nDescription\t#200P Wind Vane\nHeight\t98 m\nUnits\tdeg\n\n"
        "Date & Time Stamp\tCH1Avg\tCH1SD\tCH2Avg\tCH7Avg\tCH7SD",
        "{t:%m/%d/%Y %I:%M:%S %p}\t{mph}\t1\t{low}\t{d}\t4",
    ),
    "Ammonit": log(
        "Date/time,Top;wind_speed;Avg,Top;wind_speed;Max,Top;wind_speed;Count,"
        "Vane;wind_direction;Avg,V;Avg,addr",
        "{t},{s},25,600,{d},12.6,1024",
        "\n[System]\nserial=D1\n[Channels]\nlist=1,2,3,4,5,6,7,8",
    ),
    "Windographer": log(
        "Created 10-05-2021 14:36 by Windographer\n\nLatitude = N 53.6\nCalm threshold = 0 m/s\n\nDate/Time\t"
        "Speed 100 m A [m/s]\tSpeed 100 m A SD [m/s]\tSpeed 80 m A [m/s]\tDirection 98 m "
        "[°]\tTemperature [°C]",
        "{t:%d/%m/%Y %H:%M}\t{s}\t1\t{low}\t{d}\t7",
    ),
    "Campbell": log(
        '"TOA5","M","CR1000"\n"TIMESTAMP","RECORD","BattV","WS_ms_S_WVT","WindDir_D1_WVT","WindDir_SD1_WVT","WS_ms"\n'
        '"TS","RN","Volts","meters/second","Deg","Deg","meters/second"\n"","","Min","WVc","WVc","WVc","Max"',
        '"{t}",1,12,{s},{d},8,30',
    ),
    "Vestas SCADA": log(
        "PCTimeStamp;Amb_WindSpeed_Avg;Amb_WindSpeed_Max;Amb_WindDir_Relative_Avg;Amb_WindDir_Abs_Avg;"
        "Nac_Direction_Avg;Gen_RPM_Avg;Rotor speed;Frequency;P",
        "{t:%d.%m.%Y %H:%M};{s};30;2;{d};10;1500;12;50.01;900",
    ),
    "German SCADA": log(
        "Datum;Uhrzeit;Windgeschwindigkeit Ø [m/s];Windgeschwindigkeit max. "
        "[m/s];Windrichtung [°];Leistung [kW]",
        "{t:%d.%m.%Y};{t:%H:%M};{s};30;{d};900",
    )
    .replace(".", ",")
    .encode("cp1252"),
    "MERRA-2": log("time,lat,lon,U10M,V10M,U50M,V50M,T2M,PS", "{t},53.5,8.75,1,1,{u},{v},280,101000").replace(
        "50M", "100M"
    ),
    "ERA5 by long names": log(
        "valid_time,10m_u_component_of_wind,10m_v_component_of_wind,100m_u_component_of_wind,"
        "100m_v_component_of_wind",
        "{t},1,1,{u},{v}",
    ),
    "bare u and v": log("time,u,v", "{t},{u},{v}"),
    "Vortex": log(
        "Lat=53.6  Lon=9.0  Hub-Height=100  Timezone=00.0\nVORTEX - Computed at 3km resolution\n\n"
        "YYYYMMDD HHMM  M(m/s) D(deg)  T(C)  De(k/m3) PRE(hPa)",
        "{t:%Y%m%d %H%M}  {s}  {d}  7.1  1.22  1003",
    ),
    "WIND Toolkit": log(
        "SiteID,1,Site "
        "Timezone,-6,Longitude,-99,Latitude,33\nYear,Month,Day,Hour,Minute,wind speed at 80m (m/s),"
        "wind speed at 100m (m/s),wind direction at 80m (deg),wind direction at 100m (deg)",
        "{t:%Y,%m,%d,%H,%M},{low},{s},0,{d}",
    ),
    "KNMI legend": log(
        "# DD  : Wind direction (in degrees)\n# FF  : Mean wind speed (in 0.1 m/s)\n"
        "# FX  : Maximum wind gust (in 0.1 m/s)\n# STN,YYYYMMDD,HHMM,   DD,   FF,   FX",
        "260,{t:%Y%m%d,%H%M},{d},{dm},300",
    ),
    "knots in the name": log("Time,Wind_Speed_kts,Wind_Dir", "{t},{kn},{d}"),
    "a unit run into the name": log("dateutc,windspeedmph,winddir,windgustmph", "{t},{mph},{d},50"),
    "a short unit run into the name": log("time,wspdkt,wdir", "{t},{kn},{d}"),
    "ASOS in knots": log("station,valid,tmpf,drct,sknt,gust", "DSM,{t},33.1,{d},{kn},M"),
    "ASOS in mph": log("station,valid,tmpf,drct,sped", "DSM,{t},33.1,{d},{mph}"),
    "a legend in words": log("# FF: mean wind speed in knots.\ntime,FF,DD", "{t},{kn},{d}"),
    "MIDAS": log(
        "Conventions,G,BADC-CSV,1\nlong_name,mean_wind_speed,Mean wind speed,knots\ndata\n"
        "ob_end_time,id,mean_wind_dir,mean_wind_speed,max_gust_speed",
        "{t},123,{d},{kn},50",
        "end data",
    ),
    "SMHI": log(
        "Parameternamn;Beskrivning;Enhet\nVindhastighet;medelvärde 10 min;meter per sekund\n\n"
        "Datum;Tid (UTC);Vindriktning;Kvalitet;Vindhastighet;Kvalitet",
        "{t:%Y-%m-%d;%H:%M:%S};{d};G;{s};G",
    ),
    "tens of degrees": log("Date/Time (LST),Wind Dir (10s deg),Wind Spd (m/s)", "{t},{tens},{s}"),
    "a symbol after the name": log("Time,Wind speed v (m/s),Direction", "{t},{s},{d}"),
    "components named as speeds": log("Time,Wind speed U,Wind speed V", "{t},{u},{v}"),
    "an unnamed index": log(",ws,wd,rho", "{t}+01:00,{s},{d},1.2"),
    "spaces and units": log("Time   Wind speed [m/s]   Wind direction [deg]", "{t}   {s}   {d}"),
    "heights in a row": log(
        "Time,Speed,Speed,Direction\nHeight [m],100,60,98\n,m/s,m/s,deg", "{t},{s},{low},{d}"
    ),
    "merged headings": log("Time,Wind speed,,Wind direction,\n,Max,Mean,Mean,Std", "{t},30,{s},{d},5"),
    "line breaks in headings": log('Time,"Wind speed\n[knots]","Direction\n[deg]"', "{t},{kn},{d}"),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_logger_export_gives_its_records(problem, name):
    found = problem(LOGS[name])
    assert_same(found.wind, SERIES)
    assert found.readings[0].days == pytest.approx(10 / 24)


def test_packed_files_and_workbooks(problem, tmp_path):
    text, packed = log("time,ws,wd", "{t},{s},{d}"), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("download/era5.csv", text)
    assert_same(problem(gzip.compress(text.encode()), "w.txt.gz").wind, SERIES)
    assert_same(problem(packed.getvalue(), "w.zip").wind, SERIES)
    book = pytest.importorskip("openpyxl").Workbook()
    for sheet in (book.create_sheet("2021"), book.create_sheet("2022")):
        for row in [
            ["Mast"],
            [],
            [None, "Time", "Speed\n(m/s)", "Direction"],
            *zip([None] * 60, TIMES, SPEED, DIRECTION, strict=True),
        ]:
            sheet.append(row)
    book.save(tmp_path / "w.xlsx")
    assert_same(problem(None, "w.xlsx", sheet=2021).wind, SERIES)
    with pytest.raises(
        ew.InputError, match="sheets 2021, 2022 could each hold it; add, for example, sheet: 2021"
    ):
        problem(None, "w.xlsx")
    book["2021"]["XFD1000000"] = 1
    book.save(tmp_path / "w.xlsx")
    with pytest.raises(ew.InputError, match="cells in a sheet is past the limit"):
        problem(None, "w.xlsx")


MAST = log("Time,Spd80mN,Spd80mS,Spd60m,Dir78m", "{t},{s},{low},{low},{d}")


@pytest.mark.parametrize(
    ("content", "words", "keys"),
    [
        (
            MAST,
            'columns could be the speed.*columns: {speed_ms: "Spd80mN"}',
            {"columns": {"speed_ms": "spd80mn"}},
        ),
        (log("Time,WS80,WS60,WD", "{t},{s},{low},{d}"), "height_m: 80", {"height_m": 80}),
        (
            log("Time,A1,A2", "{t},{s},{d}"),
            "no header.*columns: ",
            {"columns": {"speed_ms": "A1", "direction_deg": "A2"}},
        ),
        (
            log("", "{t},{s},{d}"),
            "their numbers",
            {"columns": {"time": 1, "speed_ms": 2, "direction_deg": 3}},
        ),
        (
            log("Time,WS [furlongs],WD", "{t},{kn},{d}"),
            "units: {speed_ms: ",
            {"units": {"speed_ms": "knots"}},
        ),
        (log("WS,WD,P", "{s},{d},1003"), "like a pressure", {"columns": {"probability": None}}),
        (log("Time,WS,WD", "{t},{s},{d}", "2022-01-01 00:00,555,1"), r"missing: \[555\]", {"missing": 555}),
        (
            log("Time,WS,WD", "{t},{s},{d}") + log("Time,WS,WD", "{t},{low},{d}"),
            "repeats: first",
            {"repeats": "first"},
        ),
        (
            log("Time,Z,WS,WD", "{t},80,{s},{d}") + log("", "{t},60,{low},{d}"),
            "where: ",
            {"where": {"Z": 80}},
        ),
    ],
    ids=range(9),
)
def test_a_question_names_the_key_that_answers_it(problem, content, words, keys):
    with pytest.raises(ew.InputError, match=words):
        problem(content)
    assert_same(problem(content, **keys).wind, SERIES)


def test_directions_that_say_where_the_wind_goes_are_turned(problem):
    text = log("time,wind_speed,wind_to_direction", "{t},{s},{to}")
    assert_same(problem(text, columns={"direction_deg": "wind_to_direction"}).wind, SERIES)
    text = log("time,ws,Dir to true north", "{t},{s},{d}")
    assert_same(problem(text, columns={"direction_deg": 3}).wind, SERIES)


def test_a_vane_on_the_nacelle_is_not_taken_for_the_direction(problem):
    text = log("TurbID,Tmstamp,Wspd,Wdir,Ndir", "1,{t},{s},{u},{d}")
    with pytest.raises(ew.InputError, match=r'relative to the nacelle.*direction_deg: "Ndir"'):
        problem(text)
    assert_same(problem(text, columns={"direction_deg": "Ndir"}).wind, SERIES)
    assert_same(problem(log("Tmstamp,Wspd,Wdir,Ndir", "{t},{s},{d},{u}")).wind, SERIES)


def test_speeds_with_no_unit_are_doubted_where_the_file_gives_cause(problem):
    text = log("Station 7. All winds are in knots\ntime,ws,wd", "{t},{kn},{d}")
    with pytest.raises(ew.InputError, match=r"units: {speed_ms: knots}"):
        problem(text)
    assert_same(problem(text, units={"speed_ms": "knots"}).wind, SERIES)
    assert_same(problem(log("# converted from knots\ntime,ws,wd", "{t},{s},{d}")).wind, SERIES)
    for row, doubted in (("{t},{kn},{d}", True), ("{t},{s},{d}", False)):
        assert ("suggests knots" in " ".join(problem(log("time,ws,wd", row)).wind.notes)) == doubted


def test_a_unit_in_the_cells_is_a_question(problem):
    text = log("time,ws,wd", "{t},{mph} mph,{d}")
    with pytest.raises(ew.InputError, match=r"add units: {speed_ms: mph}"):
        problem(text)
    assert_same(problem(text, units={"speed_ms": "mph"}).wind, SERIES)


def test_a_frozen_sensor_is_counted(problem):
    def notes(speeds):
        rows = [f"{i},{speed},{i % 360}" for i, speed in enumerate(speeds)]
        return " ".join(problem("\n".join(["time,speed_ms,direction_deg", *rows])).wind.notes)

    assert "80 records lie in long runs" in notes([*SPEED, *[0.35] * 80, *SPEED, *[5] * 10])
    assert "long runs" not in notes([*SPEED, *SPEED]) + notes([9] * 200)


def test_turbines_of_a_scada_export_are_pooled_or_picked(problem):
    text = log("Wind_turbine_name;Date_time;Ws1_avg;Ws_avg;Wa_avg", "R1;{t};1;{s};{d}") + log(
        "", "R2;{t};1;{low};{d}"
    )
    pooled = problem(text).wind
    assert_same(pooled, ew.Wind.series(np.tile(DIRECTION, 2), np.append(SPEED, 0.8 * SPEED)))
    assert any("2 turbines are pooled" in note for note in pooled.notes)
    assert_same(problem(text, where={"Wind_turbine_name": "R1"}).wind, SERIES)


def test_gaps_flags_and_calms(problem):
    head = "TimeStamp,MeanWindSpeedUID_100.0m,DirectionUID_100.0m,DataStatus_MeanWindSpeedUID_100.0m"
    gaps = [
        "99.9,10,0",
        "-9999,10,0",
        "5,999,0",
        "MM,10,0",
        "5,VRB,0",
        "5,-99,0",
        "#VALUE!,5,0",
        "5,10,1",
        "0,,0",
    ]
    found = problem(
        log(
            head, "{t},{s},{d},0", "\n".join(f"2021-04-01 0{i // 6}:{i % 6}0,{g}" for i, g in enumerate(gaps))
        )
    )
    assert_same(found.wind, ew.Wind.series([*DIRECTION, 0], [*SPEED, 0]))
    assert (found.readings[0].rows_used, found.readings[0].rows_dropped) == (61, 8)
    assert problem("time,ws [km/h],wd\n1,99,99\n2,90,10\n").wind.speed_ms.tolist() == pytest.approx(
        [25, 27.5]
    )


def test_holes_and_the_autumn_hour_change_no_weight_but_a_longer_step_does(problem):
    def minutes(steps):
        times = [TIMES[0] + datetime.timedelta(minutes=int(m)) for m in np.cumsum(steps)]
        return problem(log("time,ws,wd", "{t},{s},{d}", times=times)).wind

    assert_same(minutes([10] * 20 + [5000, 20] + [10] * 38), SERIES)
    assert_same(minutes([10] * 20 + [-50] + [10] * 39), SERIES)
    assert_same(minutes([10] * 31 + [30] * 29), ew.Wind(DIRECTION, SPEED, [1] * 30 + [3] * 30))


def test_shear_applies_only_when_asked(problem):
    text = log("Time,Speed 80 m,Direction", "{t},{s},{d}")
    plain, sheared = problem(text, hub=120), problem(text, hub=120, shear=0.2)
    assert_same(plain.wind, SERIES)
    assert any("80 m" in note and "unsheared" in note for note in plain.assumptions())
    assert_same(sheared.wind, ew.Wind.series(DIRECTION, SPEED * 1.5**0.2))


def test_classic_netcdf_packed_and_over_several_points(problem, tmp_path):
    from scipy.io import netcdf_file

    with netcdf_file(tmp_path / "w.nc", "w") as file:
        for name, values in (("time", np.arange(60)), ("lat", [53.5, 54]), ("lon", [350.0])):
            file.createDimension(name, len(values))
            file.createVariable(name, "d", (name,))[:] = values
        for name, values in (("U50M", U), ("V50M", V), ("U2M", U / 2), ("V2M", V / 2)):
            variable = file.createVariable(name, "d", ("time", "lat", "lon"))
            variable[:] = (values[:, None, None] * np.array([0.5, 1])[None, :, None] - 1) / 0.01
            variable.scale_factor, variable.add_offset, variable.units = np.float64(0.01), 1.0, "m s-1"
    with pytest.raises(ew.InputError, match=r"where: {lat: VALUE}"):
        problem(None, "w.nc", hub=60)
    assert_same(problem(None, "w.nc", hub=60, where={"lat": 53.9}).wind, SERIES)


def test_a_long_read_shows_progress_on_a_terminal(problem, monkeypatch, capsys):
    monkeypatch.setattr(sheets, "_QUIET_LINES", 10)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert_same(problem(log("time,ws,wd,remark", "{t},{s},{d}," + "x" * 9000)).wind, SERIES)
    assert "Reading" in capsys.readouterr().err
