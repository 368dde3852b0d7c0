"""HiGHS and Ipopt behind typed outcomes and time limits."""
