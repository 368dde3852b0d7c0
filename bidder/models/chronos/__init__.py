"""`chronos`: a pretrained forecaster that corrects the mixture. Start at `model`.

`weights` finds and fetches the network's files, and `network` alone imports PyTorch.
"""
