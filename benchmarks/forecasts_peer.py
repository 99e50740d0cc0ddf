"""Runs in the peers' environment: statsforecast's AutoETS and AutoTheta on each series.

    python forecasts_peer.py ROWS.npy SEASON HORIZON

Prints one line of JSON.
"""

import json
import sys
import time

import numpy as np


def main() -> None:
    from statsforecast.models import AutoETS, AutoTheta

    rows, season, horizon, found = np.load(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), {}
    for kind in (AutoETS, AutoTheta):
        model, series = kind(season_length=season), np.ascontiguousarray(rows.T)
        # The first call may compile.
        model.forecast(series[0], horizon)
        start = time.perf_counter()
        forecast = np.array([model.forecast(each, horizon)["mean"] for each in series]).T
        seconds = time.perf_counter() - start
        found[kind.__name__] = {"forecast": forecast.tolist(), "seconds": seconds}
    print(json.dumps(found))


if __name__ == "__main__":
    main()
