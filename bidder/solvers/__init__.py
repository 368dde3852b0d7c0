"""HiGHS, Ipopt and an exact solver of chains. Start at `outcome`, which says how a solve ends."""
