"""A simulated IMU, whose gyroscope and gravity agree because both come from one rotation."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation
from support.tables import ACC, GYRO

G = 9.80665
FIELD = ["mag_x", "mag_y", "mag_z"]
ANGLES = ["roll", "pitch", "yaw"]
GRAVITY = ["gravity_x", "gravity_y", "gravity_z"]


def simulate(seed=0, rate_hz=50, seconds=8, swing_rad=0.4, jolts=0.5):
    """A table in SI units: time, acc, gyro, and the gravity, field and angles behind them."""
    rng, time_s = np.random.default_rng(seed), np.arange(round(seconds * rate_hz)) / rate_hz
    hz, phase = rng.uniform(0.3, 1.0, 3), rng.uniform(0, 2 * np.pi, 3)
    lean = rng.uniform(-0.3, 0.3, 3)

    def angles(at_s):
        return lean + swing_rad * np.sin(2 * np.pi * hz * at_s[:, None] + phase)

    now, next_ = (Rotation.from_euler("xyz", angles(time_s + lag)) for lag in (0, 1e-5))
    gravity = now.inv().apply([0, 0, G])
    moving = jolts * np.sin(2 * np.pi * rng.uniform(1.5, 2.5, 3) * time_s[:, None] + phase[::-1])
    acc = gravity + moving + rng.normal(0, 0.02, gravity.shape)
    gyro = (now.inv() * next_).as_rotvec() / 1e-5 + rng.normal(0, 0.002, gravity.shape)
    columns = [time_s, acc, gyro, gravity, now.inv().apply([20, 0, -42]), angles(time_s)]
    names = ["time", *ACC, *GYRO, *GRAVITY, *FIELD, *ANGLES]
    return pd.DataFrame(np.column_stack(columns), columns=names)


def plain(**settings):
    return simulate(**settings)[["time", *ACC, *GYRO]]


def in_units(table, acc=1.0, gyro=1.0):
    """The table as a device with these units, in SI, would write it."""
    units = dict.fromkeys(ACC, acc) | dict.fromkeys(GYRO, gyro)
    return table.assign(**{name: table[name] / units[name] for name in table if name in units})
