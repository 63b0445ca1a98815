from hypothesis import given
from hypothesis import strategies as st

from p2pnode.files.ranges import IPV4_END, Ranges, ends_of, span_between

SPANS = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)).map(sorted), max_size=8)


def members(spans):
    return {number for first, last in spans for number in range(first, last + 1)}


@given(SPANS, SPANS)
def test_ranges_behave_as_sets_of_numbers(spans, holes):
    ranges, numbers = Ranges.of(spans), members(spans)
    assert members(ranges) == {number for number in range(45) if number in ranges} == numbers
    assert len(ranges) == sum(number - 1 not in numbers for number in numbers)
    assert Ranges.unpack(ranges.pack()) == ranges
    assert ranges.without(Ranges.of(holes)) == Ranges.of((n, n) for n in numbers - members(holes))
    for hole in holes:
        assert ranges.overlaps(*hole) == bool(numbers & members([hole]))


@given(st.integers(0, IPV4_END - 10) | st.integers(IPV4_END, 2**63), st.integers(0, 9))
def test_a_range_is_read_back_from_its_ends(first, more):
    assert span_between(*ends_of((first, first + more))) == (first, first + more)
