"""Load Chronos-2 and ask it for a forecast."""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from chronos import Chronos2Model, Chronos2Pipeline
from transformers.utils import logging

from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.models.chronos.weights import NetworkFiles


def forecast(files: NetworkFiles, past: Floats, covariates: dict[str, Floats]) -> Floats:
    """The median for the periods by which the covariates outlast `past`. NaN is unknown."""
    pipeline, known = _pipeline(files), len(past)
    task = {
        "target": past,
        "past_covariates": {name: values[:known] for name, values in covariates.items()},
        "future_covariates": {name: values[known:] for name, values in covariates.items()},
    }
    horizon, threads = len(next(iter(covariates.values()))) - known, torch.get_num_threads()
    torch.set_num_threads(1)  # so that sums keep their order from run to run
    try:
        [quantiles] = pipeline.predict([task], horizon)
    finally:
        torch.set_num_threads(threads)
    return np.asarray(quantiles[0, pipeline.quantiles.index(0.5)].numpy(), dtype=float)


@lru_cache(maxsize=1)
def _pipeline(files: NetworkFiles) -> Any:
    logging.disable_progress_bar()
    logging.set_verbosity_error()  # its warnings become the errors below
    try:
        network, report = Chronos2Model.from_pretrained(
            files.folder, local_files_only=True, use_safetensors=True, output_loading_info=True
        )
    except Exception as error:  # each library on the way has errors of its own
        raise InputError(f"{files.folder} holds no usable Chronos-2 model: {error}") from None
    if missing := report["missing_keys"]:  # the library has filled them with random numbers
        raise InputError(f"The weights in {files.folder} lack {len(missing)} of their tensors.")
    # Matrix products are most of the work, and oneDNN halves their time on AMD's processors.
    for layer in network.modules() if torch.backends.mkldnn.is_available() else ():
        if isinstance(layer, torch.nn.Linear):
            layer.register_forward_pre_hook(lambda _, inputs: inputs[0].contiguous().to_mkldnn())
            layer.register_forward_hook(lambda _, inputs, output: output.to_dense())
    return Chronos2Pipeline(network)
