import pickle

import pandas as pd

import pymc_betagraph as bg


def test_a_table_with_notes_prints_them_and_still_compares_as_a_plain_one():
    summary = bg.fit_ml(bg.load_example("austria")).summary()
    plain = pd.DataFrame(summary)
    assert repr(summary) == f"{plain!r}\n{summary.attrs['notes'][0]}"
    assert "model standard errors" in repr(pickle.loads(pickle.dumps(summary)))
    pd.testing.assert_frame_equal(plain, summary)
    pd.testing.assert_frame_equal(summary, plain)
