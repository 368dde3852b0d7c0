"""Properties of the one rule, over any sequence of versions and decisions."""

from datetime import date

from hypothesis import given
from hypothesis import strategies as st

from bidder.data.store.entries import Entry
from bidder.orders.kinds import CORRECTION
from bidder.orders.manifest import OrderManifest
from bidder.orders.record import OrderRecord, which_counts

DAY = date(2026, 3, 17)
# Each version: whether it is late, whether it has the exchange's file, and its decisions in turn.
VERSIONS = st.lists(
    st.tuples(
        st.booleans(),
        st.booleans(),
        st.lists(st.sampled_from(["approved", "rejected"]), max_size=3),
    ),
    max_size=5,
)


def counting(versions):
    """The number of the version that counts, or None."""
    entries = []
    for number, (late, has_file, decisions) in enumerate(versions, 1):
        manifest = OrderManifest(
            portfolio="test",
            day=DAY,
            run_id=f"run{number}",
            version=number,
            created_at="2026-03-16T05:00Z",
            gate_closure="2026-03-16T11:00Z",
            late=late,
            replay=False,
            warnings=[],
            market={"preset": "nordpool"},
            sha256=dict.fromkeys(["bids.csv", *["nordpool-curve.json"] * has_file], "0"),
        )
        entries.append(Entry("written", 0, None, manifest.model_dump(mode="json"), manifest.key))
        entries += [Entry(decision, 0, "trader", {}, manifest.key) for decision in decisions]
    status = which_counts(OrderRecord("test", CORRECTION, DAY, tuple(entries)))
    assert bool(status.order) != bool(status.reason)
    return status.order and status.order.number


@given(VERSIONS)
def test_what_counts_is_approved_or_else_the_undecided_newest_with_a_file(versions):
    if number := counting(versions):
        late, has_file, decisions = versions[number - 1]
        is_newest = all(other[0] > late for other in versions[number:])
        assert decisions[-1:] == ["approved"] or (has_file and is_newest and not decisions)


@given(VERSIONS, VERSIONS)
def test_nothing_after_the_gate_displaces_what_stood_at_it(before, after):
    before = [(False, True, []), *((False, *rest) for _, *rest in before)]
    assert counting(before + [(True, *rest) for _, *rest in after]) == counting(before)


@given(VERSIONS, st.integers(1, 3))
def test_an_approved_version_outlasts_rejected_successors(earlier, rejected):
    later = [(False, True, ["rejected"])] * rejected
    assert counting([*earlier, (False, False, ["approved"]), *later]) == len(earlier) + 1
