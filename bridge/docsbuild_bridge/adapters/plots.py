"""Each plot of Matplotlib's directive is a generator. The directive itself goes by the time of the script alone."""

from __future__ import annotations

import functools
import importlib
import inspect
import os
from typing import Any

from ..compat import listeners
from ..tasks import generators
from ..tasks.generators import Generator
from ..tasks.session import Session


class _UsualApplication:
    """The plots go beside the doctrees, and their path shapes the links to their downloads."""

    def __init__(self, session: Session) -> None:
        self.app, self.doctreedir = session.app, session.request.usual_doctrees

    def __getattr__(self, name: str) -> Any:
        return getattr(self.app, name)


def install(session: Session) -> None:
    module = importlib.import_module("matplotlib.sphinxext.plot_directive")
    module.setup.app = _UsualApplication(session)
    listeners.around(module, "render_figures", functools.partial(_render, session, module))


def _render(session: Session, module: Any, render: Any, *args: Any, **kwargs: Any) -> Any:
    asked = inspect.signature(render).bind(*args, **kwargs).arguments
    name = generators.name_of(os.path.join(asked["output_dir"], asked["output_base"]), session.request.root)
    key = " ".join(filter(None, ("the plot", name, asked["function_name"])))
    plot = Generator(session, key, (asked["code"], session.lookups.value(generators.CONF_EFFECTS)), is_isolated=True)
    by_time = module.out_of_date
    if plot.reason:  # what an earlier sphinx-build made is not ours to remove
        module.out_of_date = lambda *_, **__: True
    try:
        with plot:
            return render(*args, **kwargs)
    finally:
        module.out_of_date = by_time
