"""Writes the pulses of the tests as MATLAB files, with SciPy: python3 generate.py"""
import numpy as np
from scipy.io import savemat

volts = np.array([3.75, 3.75, 3.664, 3.658, 3.652, 3.646, 3.64, 3.72, 3.72, 3.72, 3.763, 3.766, 3.769, 3.772, 3.732, 3.732])
amperes = np.array([0, 0, 2, 2, 2, 2, 2, 0, 0, 0, -1.25, -1.25, -1.25, -1.25, 0, 0])
seconds = 60 * np.arange(16)
celsius = 21 + np.arange(16) / 4
stamps = [f"2025-03-04 12:{k:02}:00" for k in range(16)]

savemat("vectors.mat", {
    "capacity": 2.0, "note": "pulses", "soc": np.linspace(0, 1, 5),
    "t": seconds.astype("uint16"), "I_mA": (1000 * amperes).astype("int16"), "V": volts.astype("float32"), "T": celsius,
})
savemat("struct.mat", {"test": {"cell": "A", "data": {
    "Date": np.array(stamps, dtype=object), "Mode": np.array(["R" if i == 0 else "D" if i > 0 else "C" for i in amperes]),
    "Current": abs(amperes), "Voltage": volts, "Ts": celsius, "Z": volts + 1j,
}}}, do_compression=True, oned_as="column")
savemat("records.mat", {"log": np.array(
    list(zip(seconds, amperes, volts, celsius)),
    dtype=[("time", object), ("current", object), ("voltage", object), ("temperature", object)],
)}, do_compression=True)
savemat("pack.mat", {"time": seconds, "current": amperes, "cell_voltage": np.outer([0.5, 0.5], volts), "temp": np.outer(celsius, [1, 1])}, do_compression=True)
