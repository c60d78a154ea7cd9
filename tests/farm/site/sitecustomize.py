"""In a process that the tests start, make `toy` the only model, so that no worker compiles a kernel."""

import os
import sys
from importlib.machinery import PathFinder


class _RegisterToy:
    """Acts only once the registry is imported, which leaves the other commands as quick as they are."""

    @staticmethod
    def find_spec(name, path, target=None):
        if name != "xvafarm_models.jobs.registry":
            return None
        spec = PathFinder.find_spec(name, path)
        load = spec.loader.exec_module

        def load_and_register(module):
            load(module)
            module.MODELS.clear()
            module.MODELS["toy"] = "toy_model:Toy"

        spec.loader.exec_module = load_and_register
        return spec


sys.meta_path.insert(0, _RegisterToy)

if os.environ.get("TOY_SPAWN"):  # As billiard does on macOS.
    from billiard import context

    context._default_context._default_context = context._concrete_contexts["spawn"]
