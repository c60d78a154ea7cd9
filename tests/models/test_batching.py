from hypothesis import given
from hypothesis import strategies as st

from xvafarm_models.jobs.batching import CHUNK_SECONDS, MAX_TRADES, batches


@given(st.dictionaries(st.text(max_size=3), st.floats(0, 2 * CHUNK_SECONDS)))
def test_each_trade_is_in_one_batch_of_bounded_cost_whatever_the_order_of_rows(seconds):
    cut = list(batches(seconds))
    assert [name for batch in cut for name in batch] == sorted(seconds)
    assert all(len(batch) == 1 or sum(seconds[name] for name in batch) <= CHUNK_SECONDS + 1e-12 for batch in cut)
    assert cut == list(batches(dict(reversed(seconds.items()))))


def test_free_trades_fill_batches_up_to_the_cap():
    seconds = {f"T{index}": 0.0 for index in range(MAX_TRADES + 1)}
    assert [len(batch) for batch in batches(seconds)] == [MAX_TRADES, 1]
