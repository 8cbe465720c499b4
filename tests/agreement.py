"""When a deterministic table agrees with BioNetGen's, as the reference corpus defines it."""

import numpy as np

_LOOSER = {"ph_schrodinger": 1e-2}  # the tables of its actions are themselves 0.3% off
_STABLE_UNTIL = {
    "ml_q_learning": 50,  # rounding errors then tip a balance
    "eco_food_web_chaos_3sp": 70,  # the prey returns from far below atol
    "l-type-calcium-channel-dynamics": 22.5,  # a voltage tends to the very threshold of an if()
}


def assert_agrees(values, reference, model):
    """Within 1e-3 of each column's maximum, plus 1e-7. The first column is the time or the parameter."""
    assert values.shape == reference.shape
    if model == "test_time":
        reference = _with_the_true_time(reference)
    compared = reference[:, 0] <= _STABLE_UNTIL.get(model, np.inf)
    largest = np.abs(np.where(np.isfinite(reference), reference, 0)).max(axis=0)
    allowed = _LOOSER.get(model, 1e-3) * largest + 1e-7
    close = np.isclose(values, reference, rtol=0, atol=allowed, equal_nan=True)[compared]
    assert close.all(), f"rows and columns that differ: {np.argwhere(~close)[:5].tolist()}"


def _with_the_true_time(reference):
    """BioNetGen's time() lags behind. The columns: its integral, then its value and its lag if printed."""
    time, mended = reference[:, 0], reference.copy()
    for column, truth in ((3, time**2 / 2), (5, time), (6, 0)):
        if column < mended.shape[1]:
            mended[:, column] = truth
    return mended
