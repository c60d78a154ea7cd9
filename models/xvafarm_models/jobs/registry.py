"""The models by name. A new model is one folder and one line here."""

from functools import cache
from importlib import import_module
from typing import Any

from xvafarm_models.jobs.contract import Model

MODELS = {
    "bsde": "xvafarm_models.analytics.bsde.model:Bsde",
    "clean": "xvafarm_models.analytics.clean.model:Clean",
    "collateralised": "xvafarm_models.analytics.collateralised.model:Collateralised",
    "exposure": "xvafarm_models.analytics.exposure.model:Exposure",
    "lattice": "xvafarm_models.analytics.lattice.model:Lattice",
    "one_period": "xvafarm_models.analytics.one_period.model:OnePeriod",
    "regulatory": "xvafarm_models.analytics.regulatory.model:Regulatory",
    "structural": "xvafarm_models.analytics.structural.model:Structural",
}


@cache
def model_named(name: str) -> Model[Any]:
    """Imports only the model asked for, to keep start-up short."""
    module, _, attribute = MODELS[name].partition(":")
    model: Model[Any] = getattr(import_module(module), attribute)()
    return model
