"""When a function is the same model, and when it is another."""

from pathlib import Path

import pytest

CELLS = """
import dataclasses, enum, functools, pathlib
import numpy as np
from scipy.stats import norm
import betapoint as bp
import sections

class Grade(enum.Enum):
    GOOD = 1.0

@dataclasses.dataclass
class Member:
    length: float = 1.0
    @functools.cached_property
    def grade(self):
        return Grade.GOOD.value
    def factor(self):
        return self.length * self.grade

@functools.cache
def power(n):
    return 1.0 if n == 0 else 1.0 * power(n - 1)

def scaled(by):
    return lambda value: by * value

member, weights, names = Member(), np.ones(3), {"top", "web", "bottom"}
unit, frozen, unused = scaled(1.0), norm(0, 1), 1

def model(R, S, offset=0.0):
    import loads
    strength = unit(R) * member.factor() * power(2) * weights.mean() * sections.area()
    strength *= len(names) / 3
    return strength - S * loads.FACTOR + offset + norm.ppf(0.5) + frozen.median()
"""
RUN = """
result = bp.run(
    variables={"R": bp.normal(mean=20, std=3), "S": bp.normal(mean=10, std=4)},
    model=model, outputs=["y"], limit_states={"g": "y"}, method="form", jobs=1,
)
print(result.evaluations.solver_runs, round(result.limit_states["g"].beta, 3))
"""
# Gives the name of the pickle, after one edit of the cells.
PACK = """
from betapoint._function import pack
def named(old, new):
    cells = {"__name__": "__main__"}
    exec(CELLS.replace(old, new), cells)
    return pack(cells["model"], pathlib.Path("functions")).pickle.name
"""


@pytest.fixture(autouse=True)
def modules(in_a_new_folder):
    Path("sections.py").write_text("def area():\n    return 1.0\n")
    Path("loads.py").write_text("from codes import FACTOR\n")
    Path("codes.py").write_text("FACTOR = 1.0\n")


def test_a_restart_keeps_the_runs_and_an_edited_module_does_not(kernel):
    assert kernel(CELLS + RUN).split()[1] == "2.0"
    assert kernel(CELLS + RUN) == "0 2.0\n"
    Path("sections.py").write_text("def area():\n    return 2.0\n")
    assert float(kernel(CELLS + RUN).split()[1]) == pytest.approx(30 / 52**0.5, abs=1e-3)
    Path("codes.py").write_text("FACTOR = 2.0\n")
    assert kernel(CELLS + RUN).split()[1] == "2.0"


def test_only_an_edit_of_what_the_function_uses_makes_another(kernel):
    idle = [
        ("", ""),
        ("norm(0, 1), 1", "norm(0, 1), 2"),
        ("    import loads", "    import loads  # Why\n"),
        ("    import loads", "    'What it does.'\n    import loads"),
    ]
    telling = [
        *(
            ("GOOD = 1.0", "GOOD = 2.0"),
            ("Member(),", "Member(2.0),"),
            ("length * s", "length / s"),
        ),
        *(("1.0 * power", "2.0 * power"), ("scaled(1.0)", "scaled(2.0)"), ("by * v", "by + v")),
        *(("ones(3)", "zeros(3)"), ('"web"', '"rib"'), ("offset=0.0", "offset=0.5")),
        *(("norm(0, 1)", "norm(1, 1)"), ("strength - S", "strength + S"), ("norm.ppf", "norm.cdf")),
    ]
    assert all(old in CELLS for old, _ in idle + telling)
    each = f"for edit in {idle + telling!r}: print(named(*edit))"
    names = kernel(f"import pathlib\nCELLS = {CELLS!r}{PACK}{each}").split()
    assert len(set(names[: len(idle)])) == 1 and len(set(names)) == 1 + len(telling)


LOADS = """
import numpy as np
import codes
FACTOR, table, generator = 1.0, np.ones(2), np.random.default_rng()
class Wind:
    gust = 1.0
def peak():
    from sections import area
    return FACTOR * area()
"""


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("loads.peak()", None),
        ("loads.FACTOR = 1.1", "loads.FACTOR"),
        ("loads.table[0] = 2", "loads.table"),
        ("loads.Wind.gust = 2", "loads.Wind"),
        ("loads.codes.FACTOR = 2", "codes.FACTOR"),
        ("sections.area = lambda: 1.0 + 0", "sections.area"),
    ],
)
def test_a_value_that_the_workers_will_not_see_is_named(kernel, change, named):
    Path("loads.py").write_text(LOADS)
    shown = "import warnings, loads; warnings.showwarning = lambda text, *_: print(text)\n"
    printed = kernel(CELLS + shown + change + RUN)
    assert f"differs from the file in `{named}`" in printed if named else "differs" not in printed
