import pytest

from qnlib import ModelError
from qnlib.learn.theory import scaling


def test_the_three_laws_and_their_inverse():
    assert scaling.amdahl(0.1, 16) == pytest.approx(6.4)
    assert scaling.gustafson(0.1, 16) == pytest.approx(14.5)
    assert scaling.sun_ni(0.1, 16, 64) == pytest.approx(15.594595, abs=1e-6)
    assert (scaling.amdahl(0, 7), scaling.amdahl(1, 7)) == (7, 1)
    assert scaling.karp_flatt(16, 6.4) == pytest.approx(0.1)
    assert scaling.karp_flatt(4, 5) < 0


def test_isoefficiency_and_the_roofline():
    overhead = scaling.tree_overhead(2, 16)
    assert scaling.isoefficient_work(0.8, overhead) == pytest.approx(512)
    assert scaling.efficiency(512, overhead) == pytest.approx(0.8)
    assert [scaling.roofline(100, 25, intensity) for intensity in (1, 4, 8)] == [25, 100, 100]


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (scaling.amdahl, (1.1, 4), "serial fraction is 1.1"),
        (scaling.gustafson, (0.1, 0), "processors is 0"),
        (scaling.karp_flatt, (1, 1), "processors is 1"),
        (scaling.karp_flatt, (4, 0), "speed-up on 4 processors"),
        (scaling.isoefficient_work, (1, 5), "efficiency is 1"),
        (scaling.roofline, (100, -1, 1), "bandwidth is -1"),
    ],
)
def test_bad_arguments_are_named(function, arguments, cause):
    with pytest.raises(ModelError, match=cause):
        function(*arguments)
