"""Datasets from several devices spread over the body."""

import dataclasses

from hiosc_jax.data.channels import GRAVITY
from hiosc_jax.datasets import parsers, quirks
from hiosc_jax.datasets.catalogue.uci import at_uci
from hiosc_jax.datasets.description import (
    DEGREE,
    NULL,
    Dataset,
    FileLayout,
    SensorColumns,
    Source,
    coded,
    named,
    numbered,
    triple,
)

_NOT_MICROTESLA = "The magnetometer is in the device's own unit, not in uT."


def _imu(position: str, first: int, acc_scale: float = 1, scale: float = 1) -> list[SensorColumns]:
    """Nine columns in a row, of which the magnetometer's have no stated unit."""
    return [
        SensorColumns(f"{position}_acc", triple(first), acc_scale),
        SensorColumns(f"{position}_gyro", triple(first + 3), scale),
        SensorColumns(f"{position}_mag", triple(first + 6), scale, caveat=_NOT_MICROTESLA),
    ]


_NFI_REPOSITORY = "NetherlandsForensicInstitute/NFI_FARED_IMU"
_NFI_FARED = Dataset(
    "nfi_fared",
    "14 people as 11 subjects, 19 activities, units on the lower back and a forearm",
    Source(
        "McCarthy, Quirijnen, van Zandwijk, Geradts and Worring 2025, arXiv:2510.08635",
        "See its page",
        f"https://huggingface.co/datasets/{_NFI_REPOSITORY}",
        "NFI_FARED_IMU",
        hub_repository=_NFI_REPOSITORY,
    ),
    pattern=r"(?P<date>\d+)_exp(?P<experiment>\d+)_final_(?P<subject>pp\d+)\.csv",
    example="pp01/20220101_exp1_final_pp01.csv",
    trial="{subject}/{date}_exp{experiment}",
    parse=parsers.one_table,
    layout=FileLayout(label="label activity"),
    signals=tuple(
        signal
        for position, dutch in (("back", "rug"), ("arm", "arm"))
        for signal in (
            SensorColumns(f"{position}_acc", named(f"acc {{}} {dutch}"), GRAVITY),
            SensorColumns(f"{position}_gyro", named(f"rot {{}} {dutch}"), DEGREE),
            SensorColumns(f"{position}_pressure", (f"air pressure {dutch}",)),
        )
    ),
    activities=coded(
        f"no activity={NULL}, sitting, standing, walking, running, cycling, stair_down=downstairs, "
        "stair_up=upstairs, elevator_down, elevator_up, escalator_down, escalator_up, dragging, "
        "kicking, punching, throwing, bus, car, tram, train"
    ),
    rate_hz=100,
    has_copies=True,
    # These three stood in for sessions that the others missed, and the authors count them as one.
    joined_subjects={"pp11": "pp03", "pp12": "pp04", "pp15": "pp05"},
    version="2.0.0",
)

_PAMAP2 = Dataset(
    "pamap2",
    "9 people, 12 activities and 6 optional ones, units on wrist, chest and ankle",
    at_uci(231, "pamap2 physical activity monitoring", "Reiss and Stricker 2012"),
    pattern=r"(?:(?P<session>Protocol|Optional)/)?subject(?P<subject>1\d\d)\.dat",
    example="PAMAP2_Dataset/Protocol/subject101.dat",
    trial="{session}{subject}",
    parse=parsers.one_table,
    layout=FileLayout(54, " ", time=0, label=1),
    signals=(
        *(
            SensorColumns(f"{position}_{kind}", triple(first + offset))
            for position, first in (("wrist", 4), ("chest", 21), ("ankle", 38))
            for kind, offset in (("acc", 0), ("gyro", 6), ("mag", 9))
        ),
        SensorColumns("heartrate", (2,), default=False),
    ),
    activities=coded(
        f"0={NULL}, 1=lying, 2=sitting, 3=standing, 4=walking, 5=running, 6=cycling, "
        "7=nordic walking, 9=watching tv, 10=computer work, 11=car driving, 12=upstairs, "
        "13=downstairs, 16=vacuuming, 17=ironing, 18=folding laundry, 19=house cleaning, "
        "20=soccer, 24=rope jumping"
    ),
    rate_hz=100,
)
_PAMAP2_PROTOCOL = dataclasses.replace(
    _PAMAP2,
    name="pamap2_protocol",
    summary="The same without the optional sessions: the 12 activities that most papers use",
    ignore="(^|/)Optional/",
)

_OPPORTUNITY_IMUS = "back right_upper_arm right_lower_arm left_upper_arm left_lower_arm"
_OPPORTUNITY_ACCELEROMETERS = (
    "above_right_knee hip left_upper_arm_top right_upper_arm_bottom left_hand spine "
    "below_right_knee right_wrist right_upper_arm_top left_upper_arm_bottom left_wrist right_hand"
)
_OPPORTUNITY_LAYOUT = FileLayout(250, " ", time=0, tick_s=1e-3, label=243)
_OPPORTUNITY = Dataset(
    "opportunity",
    "4 people, 4 modes of locomotion, a jacket with five units",
    at_uci(226, "opportunity activity recognition", "Roggen et al. 2010; Chavarriaga et al. 2013"),
    pattern=r"S(?P<subject>\d)-(?P<session>ADL\d|Drill)\.dat",
    example="OpportunityUCIDataset/dataset/S1-ADL1.dat",
    trial="S{subject}-{session}",
    parse=parsers.one_table,
    layout=_OPPORTUNITY_LAYOUT,
    signals=(
        *(
            signal
            for place, position in enumerate(_OPPORTUNITY_IMUS.split())
            for signal in _imu(position, 37 + 13 * place, 0.0098, 0.001)
        ),
        *(
            SensorColumns(f"{side}_shoe_{kind}", triple(first + offset), scale, default=False)
            for side, first in (("left", 102), ("right", 118))
            for kind, offset, scale in (("acc", 6, 0.0098), ("gyro", 9, 0.001))
        ),
        # These wireless ones drop out so often that few windows would have every channel.
        *(
            SensorColumns(f"{position}_acc", triple(1 + 3 * place), GRAVITY / 1000, default=False)
            for place, position in enumerate(_OPPORTUNITY_ACCELEROMETERS.split())
        ),
    ),
    activities=coded(f"0={NULL}, 1=standing, 2=walking, 4=sitting, 5=lying"),
    rate_hz=30,
)
_OPENED = coded(
    "16=door 1, 17=door 2, 20=fridge, 05=dishwasher, 19=drawer 1, 11=drawer 2, 08=drawer 3"
)
_OPPORTUNITY_GESTURES = dataclasses.replace(
    _OPPORTUNITY,
    name="opportunity_gestures",
    summary="The same recordings, labelled with 17 gestures",
    layout=dataclasses.replace(_OPPORTUNITY_LAYOUT, label=249),
    activities={
        "0": NULL,
        **{f"4065{code}": f"open {thing}" for code, thing in _OPENED.items()},
        **{f"4045{code}": f"close {thing}" for code, thing in _OPENED.items()},
        **coded("408512=clean table, 407521=drink from cup, 405506=toggle switch"),
    },
)
_OPPORTUNITY_ROUTINES = dataclasses.replace(
    _OPPORTUNITY,
    name="opportunity_routines",
    summary="The same recordings, labelled with the 5 high-level activities that Hi-OSCAR uses",
    layout=dataclasses.replace(_OPPORTUNITY_LAYOUT, label=244),
    activities={
        "0": NULL,
        **numbered("relaxing, coffee time, early morning, cleanup, sandwich time", first=101),
    },
)

_REALWORLD_POSITIONS = ("chest", "forearm", "head", "shin", "thigh", "upperarm", "waist")
_REALWORLD_SITE = "http://wifo5-14.informatik.uni-mannheim.de/sensor/dataset/realworld2016"
_REALWORLD = Dataset(
    "realworld",
    "15 people, 8 activities, phones and a watch at seven positions",
    Source(
        "Sztyler and Stuckenschmidt 2016",
        "None stated",
        _REALWORLD_SITE,
        "realworld2016_dataset.zip",
        f"{_REALWORLD_SITE}/realworld2016_dataset.zip",
    ),
    pattern=(
        r"proband(?P<subject>\d+)/(?:(?!proband\d)[^/]*/)*(?P<kind>acc|Gyroscope|MagneticField)_"
        rf"(?P<activity>[a-z]+)(?P<part>_\d+)?_(?P<position>{'|'.join(_REALWORLD_POSITIONS)})\.csv"
    ),
    example="proband1/data/acc_walking_csv.zip/acc_walking_chest.csv",
    ignore=r"_sqlite\.zip|(^|/)(gps|lig|mic)_|/(videos|images)/",
    # Parts are numbered differently from sensor to sensor, so they are paired by time.
    trial="{subject}/{activity}",
    stream="{kind} {position}",
    parse=parsers.table_per_sensor,
    layout=FileLayout(time="attr_time", tick_s=1e-3),
    signals=tuple(
        SensorColumns(f"{position}_{kind}", named("attr_{}"), stream=f"{prefix} {position}")
        for position in _REALWORLD_POSITIONS
        for kind, prefix in (("acc", "acc"), ("gyro", "gyroscope"), ("mag", "magneticfield"))
    ),
    activities=coded(
        "climbingdown=downstairs, climbingup=upstairs, jumping, lying, running, sitting, "
        "standing, walking"
    ),
    rate_hz=50,
)

_MHEALTH_DOUBT = (
    "MHEALTH's gyroscopes and magnetometers are read as its README says, but their values "
    "suggest that the two are swapped."
)
_MHEALTH = Dataset(
    "mhealth",
    "10 people, 12 activities, units on chest, ankle and wrist",
    at_uci(319, "mhealth dataset", "Banos et al. 2014 and 2015"),
    pattern=r"mHealth_subject(?P<subject>\d+)\.log",
    example="MHEALTHDATASET/mHealth_subject1.log",
    trial="subject{subject}",
    parse=parsers.one_table,
    layout=FileLayout(24, " ", label=23),
    signals=(
        SensorColumns("chest_acc", triple(0)),
        *(
            signal
            for at, first in (("ankle", 5), ("wrist", 14))
            for signal in (
                SensorColumns(f"{at}_acc", triple(first)),
                SensorColumns(
                    f"{at}_gyro", triple(first + 3), DEGREE, default=False, caveat=_MHEALTH_DOUBT
                ),
                SensorColumns(f"{at}_mag", triple(first + 6), default=False, caveat=_MHEALTH_DOUBT),
            )
        ),
    ),
    activities=numbered(
        f"{NULL}, standing, sitting, lying, walking, stairs, waist bends, arm raises, knee bends, "
        "cycling, jogging, running, jumping",
        first=0,
    ),
    rate_hz=50,
)

_HARTH = Dataset(
    "harth",
    "22 people (31 in version 2), 12 activities, accelerometers on back and thigh",
    at_uci(779, "harth", "Logacjov et al. 2021, Sensors 21:7853"),
    pattern=r"(?P<subject>S0\d\d)\.csv",
    example="harth/S006.csv",
    # The authors' repository keeps other studies beside this one.
    ignore=r"(^|/)(har70plus|adult_walking_speed|dualsleep)/",
    trial="{subject}",
    parse=quirks.harth,
    layout=FileLayout(time="timestamp", tick_s=None, label="label"),
    signals=tuple(
        SensorColumns(f"{at}_acc", named(f"{at}_{{}}"), GRAVITY) for at in ("back", "thigh")
    ),
    activities=coded(
        "1=walking, 2=running, 3=shuffling, 4=upstairs, 5=downstairs, 6=standing, 7=sitting, "
        "8=lying, 13=cycling seated, 14=cycling standing, 130=coasting seated, "
        "140=coasting standing"
    ),
    rate_hz=50,
)

_DSADS = Dataset(
    "dsads",
    "8 people, 19 daily and sports activities, five units on torso, arms and legs",
    at_uci(256, "daily and sports activities", "Barshan and Altun 2010"),
    pattern=r"a0*(?P<activity>\d+)/p(?P<subject>\d+)/s(?P<segment>\d{1,3})\.txt",
    example="data/a01/p1/s01.txt",
    trial="{subject}/a{activity}",
    parse=quirks.dsads,
    known_copies=("8/a17", "8/a18"),
    layout=FileLayout(45),
    signals=tuple(
        signal
        for place, at in enumerate(("torso", "right_arm", "left_arm", "right_leg", "left_leg"))
        for signal in _imu(at, 9 * place)
    ),
    activities=numbered(
        "sitting, standing, lying on back, lying on right side, upstairs, downstairs, "
        "standing in elevator, moving in elevator, walking, treadmill flat, treadmill inclined, "
        "treadmill running, stepper, cross trainer, cycling horizontal, cycling vertical, rowing, "
        "jumping, basketball"
    ),
    rate_hz=25,
)

DATASETS = (
    _NFI_FARED,
    _PAMAP2,
    _PAMAP2_PROTOCOL,
    _OPPORTUNITY,
    _OPPORTUNITY_GESTURES,
    _OPPORTUNITY_ROUTINES,
    _REALWORLD,
    _MHEALTH,
    _HARTH,
    _DSADS,
)
