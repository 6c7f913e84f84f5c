"""What a release offers to programs. `python tests/interface.py` prints it, for `tests/stored`."""

import inspect
import json

import typer

import gnss_pads as pads
from gnss_pads.cli import app
from gnss_pads.methods import RECIPES
from gnss_pads.server.api import application
from gnss_pads.server.intake import Intake


def _signature(function):
    """A parameter that can be given by position also keeps its place."""
    return {
        name: {
            "place": None if each.kind is each.KEYWORD_ONLY else place,
            "required": each.default is each.empty and each.kind is not each.VAR_KEYWORD,
        }
        for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def _python():
    found = {name: getattr(pads, name) for name in pads.__all__}
    found |= {
        f"{name}.{member}": getattr(value, member)
        for name, value in found.items()
        if inspect.isclass(value) and not issubclass(value, Exception)
        for member in vars(value)
        if not member.startswith("_")
    }
    has_signature = {n: callable(v) and v is not pads.InputError for n, v in found.items()}
    return {name: _signature(value) if has_signature[name] else {} for name, value in found.items()}


def _commands():
    return {
        name: {
            flag: {"required": each.required, "repeats": bool(each.multiple or each.nargs < 0)}
            for each in command.params
            for flag in each.opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def _routes():
    api = application(None, Intake(None), None, None).app.openapi()
    routes = {
        f"{method.upper()} {path}": {
            each["name"]: {"required": each.get("required", False)}
            for each in route.get("parameters", ())
        }
        for path, methods in api["paths"].items()
        for method, route in methods.items()
    }
    schemas = api["components"]["schemas"].items()
    return routes | {name: {key: {} for key in each["properties"]} for name, each in schemas}


def offered():
    """Return each thing's parameters or members, by kind of thing."""
    methods = {name: {key: {} for key in vars(each.settings)} for name, each in RECIPES.items()}
    return {"python": _python(), "commands": _commands(), "http": _routes(), "methods": methods}


if __name__ == "__main__":
    parts = (
        f'"{kind}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in things.items()) + "}"
        for kind, things in offered().items()
    )
    print("{" + ",\n".join(parts) + "}")
