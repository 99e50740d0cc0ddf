import numpy as np

from core.model.replies.reply import Reply, joined


def block(first, warned, notices):
    rows = np.arange(first, first + 2)
    return Reply({"array": rows, "list": rows.tolist()}, warned, notices)


def test_blocks_join_and_part_again_with_what_each_row_is_told():
    first = block(0, {1: ["far"]}, {"always": None})
    whole = joined([first, block(2, {0: ["odd"]}, {"always": None, "some": {1}})], 2)
    assert whole.remarks() == {"warned_rows": [1, 2], "notices": ["always", "some"]}
    assert [whole.row(i).remarks() for i in (0, 2, 3)] == [
        {"notices": ["always"]},
        {"warned_rows": [0], "notices": ["always"]},
        {"notices": ["always", "some"]},
    ]
    assert whole.row(3).values == {"array": [3], "list": [3]}
