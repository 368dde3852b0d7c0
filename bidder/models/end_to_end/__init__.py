"""A neural baseline and a responding agent, learned together from net load.

Equation numbers are those of Shi and Xu, "End-to-End Demand Response Model Identification and
Baseline Estimation with Deep Learning". Start at `model`. Only `training` imports JAX.
"""
