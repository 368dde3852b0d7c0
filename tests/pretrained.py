"""Chronos-2's real weights, and a network of its kind that is small enough to copy."""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from bidder.models.chronos.weights import REPOSITORY, REVISION
from tests.support import absent


@cache
def cached_folder():
    if find_spec("chronos"):
        from huggingface_hub import try_to_load_from_cache

        if path := try_to_load_from_cache(REPOSITORY, "model.safetensors", revision=REVISION):
            return Path(path).parent
    return absent("Chronos-2 is not installed: make chronos")


def save_small_network(folder, seed=0):
    """Its weights are random, so it forecasts nonsense, but always the same."""
    import torch
    from chronos import Chronos2Model
    from chronos.chronos2.config import Chronos2CoreConfig

    sizes = {"d_model": 16, "d_ff": 16, "d_kv": 8, "num_heads": 2, "num_layers": 1}
    config = json.loads((cached_folder() / "config.json").read_text()) | sizes
    torch.manual_seed(seed)
    Chronos2Model(Chronos2CoreConfig(**config)).save_pretrained(folder)
    return folder
