"""Every public name has a docstring whose example runs, and a signature that a person can read."""

import doctest
import inspect
import pydoc

import numpy as np
import pytest

import irflux
from irflux.physics.materials import NOMINAL
from tests.oracles import step_rise

PUBLIC = {name: getattr(irflux, name) for name in irflux.__all__ if name != "__version__"}
PUBLIC |= {
    f"{owner.__name__}.{name}": getattr(owner, name)
    for owner, names in ((irflux.FluxStream, ("push", "finish")), (irflux.Result, ("export", "report")))
    for name in names
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(cli, name):
    rise = 1e3 * step_rise(NOMINAL["peek"], np.arange(40) / 50)
    np.save("video.npy", 293 + rise[:, None, None] * np.ones((9, 12)))
    names = {"irflux": irflux, "np": np}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner().run(test, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isfunction(value)])
def test_a_function_describes_each_argument_and_its_result(name):
    text = inspect.getdoc(PUBLIC[name])
    described = text.partition("Returns\n-------")[0].replace(",", " ").replace("*", " ").split()
    assert "Returns\n-------" in text
    assert set(inspect.signature(PUBLIC[name]).parameters) - {"self"} <= set(described)


@pytest.mark.parametrize("name", PUBLIC)
def test_help_shows_no_typing_internals(name):
    shown = pydoc.plain(pydoc.render_doc(PUBLIC[name]))
    assert not any(
        word in shown for word in ("_SupportsArray", "_NestedSequence", "numpy._typing", "typing.Union")
    )
