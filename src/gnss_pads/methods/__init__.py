"""The detection methods, by name."""

from __future__ import annotations

from gnss_pads.errors import InputError
from gnss_pads.methods.base import Recipe
from gnss_pads.methods.pads_recipe import PadsRecipe

DEFAULT_METHOD = "pads-a"
RECIPES: dict[str, Recipe] = {
    "pads-a": PadsRecipe(use_network=True, use_motion=True),
    "pads-n": PadsRecipe(use_network=True, use_motion=False),
    "pads-o": PadsRecipe(use_network=False, use_motion=True),
}


def recipe_for(method: str) -> Recipe:
    if method not in RECIPES:
        raise InputError(f"there is no method {method!r}; choose from {', '.join(RECIPES)}")
    return RECIPES[method]
