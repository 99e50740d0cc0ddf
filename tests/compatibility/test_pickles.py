import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from sklearn.base import clone

PICKLES = sorted(Path(__file__).with_name("pickles").glob("*/*.joblib"))


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_pickle_answers_as_it_did_and_is_saved_again_as_plain_data(path):
    content = joblib.load(path)
    if "selection" in content:
        selection = content["selection"]
        assert (selection.landmarks.tolist(), selection.converged) == ([2, 3], True)
        coef = [[0.004607, -0.878853, 0.959625, 0.024732], [0.487357, 0.429448, 0.022431, 0.98536]]
        np.testing.assert_allclose(selection.coef, coef, atol=1e-5)
        np.testing.assert_allclose(selection.weights, [1.6592, 2.626191], atol=1e-5)
        solved = selection.objective, selection.lambda1, selection.lambda2
        assert solved == pytest.approx((0.034264, 0.010529, 0), abs=1e-5)
        return
    saved = pickle.dumps(content["estimator"])
    names = {str(argument) for _, argument, _ in pickletools.genops(saved)}
    assert {name for name in names if name.startswith("core.")} == {"core.estimators"}
    for estimator in (content["estimator"], pickle.loads(saved)):
        assert clone(estimator).get_params() == estimator.get_params()
        for method, expected in content.get("answers", {}).items():
            given = getattr(estimator, method)(content["X"])
            assert given.dtype == expected.dtype
            if expected.dtype.kind == "f":
                np.testing.assert_allclose(given, expected, atol=1e-4)
            else:
                np.testing.assert_array_equal(given, expected)


def test_moved_modules_import_in_a_process_that_has_not_loaded_the_package():
    code = "from core.decoding.cuts import Cut; import core.artifact; core.artifact.load; Cut()"
    subprocess.run([sys.executable, "-c", code], check=True)
