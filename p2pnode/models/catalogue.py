"""Models by name. Each is imported when it is first made."""

import dataclasses
import functools
import pkgutil
import re
from collections.abc import Mapping

from p2pnode_protocol.errors import Error, InputError, quote

from .interface import Model
from .ipbs import MODELS

_BUILT_IN = {
    "ipbs-guarded": "p2pnode.models.ipbs.on_files:Guarded",
    "ipbs": "p2pnode.models.ipbs.on_files:Ipbs",
    "sum": "p2pnode.models.counting:Sum",
    "mean": "p2pnode.models.counting:Mean",
    "beta": "p2pnode.models.counting:Beta",
    "sporas": "p2pnode.models.sporas:Sporas",
    "eigentrust": "p2pnode.models.eigentrust:EigenTrust",
    "peertrust": "p2pnode.models.peertrust:PeerTrust",
    "tvcm": "p2pnode.models.tvcm:Tvcm",
    "cfcm": "p2pnode.models.cfcm:Cfcm",
    "dirichlet": "p2pnode.models.dirichlet:Dirichlet",
    "dirichlet-dynamic": "p2pnode.models.dirichlet:DynamicDirichlet",
    "dirichlet-sensitive": "p2pnode.models.dirichlet:SensitiveDirichlet",
    "crcm": "p2pnode.models.crcm:Crcm",
}
_ENTRY_POINTS = "p2pnode.models"
_NAME = re.compile(r"\w[\w.-]{0,63}")

_registered: dict[str, type[Model] | str] = {}


def model_names() -> list[str]:
    """The built-in models, then those of installed packages, then the registered ones."""
    return list({**_BUILT_IN, **_installed(), **_registered})


def register_model(name: str, model: type[Model] | str) -> None:
    """Offer a subclass of Model, or a lazy "module:Class", under a name in this process."""
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(f"bad model name {quote(name)}: give letters, digits and hyphens")
    if name in _BUILT_IN:
        raise InputError(f"the model {quote(name)} is built in: choose another name")
    if not isinstance(model, str) and not _is_model(model):
        raise InputError(f"bad model {quote(model)}: give a subclass of p2pnode.models.Model")
    _registered[name] = model


def make_model(name: str, params: Mapping[str, object] | None = None) -> Model:
    """Parameters may be numbers or text, and their names may be in any case."""
    kind = _model_class(name)
    if params is not None and not isinstance(params, Mapping):
        raise InputError(f"bad parameters {quote(params)}: give a mapping, like {{'beta': 0.1}}")
    known = {field.name.lower(): field.name for field in dataclasses.fields(kind) if field.init}
    values: dict[str, object] = {}
    for given, value in (params or {}).items():
        key = known.get(str(given).strip().lower().replace("-", "_"))
        if key is None:
            advice = f"give one of {', '.join(known.values())}" if known else "it takes none"
            raise InputError(f"{name} has no parameter {quote(given)}: {advice}")
        if key in values:
            raise InputError(f"the parameter {key} is given twice: keep one")
        values[key] = value
    return kind(**values)


def needs_sync(model: str) -> bool:
    """Whether it needs more of the graph than fresh replies bring."""
    return model not in MODELS and make_model(model).needs_graph


def check_model(value: object, what: str = "model") -> str:
    if isinstance(value, str) and (value in MODELS or value in model_names()):
        return value
    raise InputError(f"bad {what} {quote(value)}: give one of {', '.join(model_names())}")


def _model_class(name: object) -> type[Model]:
    found = None
    if isinstance(name, str):
        found = _BUILT_IN.get(name) or _registered.get(name) or _installed().get(name)
    if found is None:
        raise InputError(f"bad model {quote(name)}: give one of {', '.join(model_names())}")
    if not isinstance(found, str):
        return found
    try:
        kind: type[Model] = pkgutil.resolve_name(found)
    except Exception as error:  # Importing runs somebody else's code.
        raise Error(
            f"cannot load the model {name} from {found} ({quote(error)}): mend or reinstall it"
        ) from error
    if not _is_model(kind):
        raise Error(f"{found} is not a model: make it a subclass of p2pnode.models.Model")
    return kind


def _is_model(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Model)


@functools.cache
def _installed() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {each.name: f"{each.module}:{each.attr}" for each in entry_points(group=_ENTRY_POINTS)}
