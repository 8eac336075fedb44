"""The libraries that only plots and reports need."""

from importlib.util import find_spec


def require_plot_extra(*modules: str) -> None:
    if missing := [module for module in modules if find_spec(module) is None]:
        raise ModuleNotFoundError(
            f"Plots and reports need {' and '.join(missing)}, from polystart's plot extra: "
            "pip install 'polystart[plot]'",
            name=missing[0],
        )
