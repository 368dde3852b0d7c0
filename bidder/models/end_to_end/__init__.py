"""A neural baseline and a responding agent, learned together from net load.

Equation numbers are those of Shi and Xu, "End-to-End Demand Response Model Identification and
Baseline Estimation with Deep Learning". Start at `model`. Only `training` imports JAX.
"""

from bidder.models.end_to_end.model import EndToEndModel

__all__ = ["EndToEndModel"]
